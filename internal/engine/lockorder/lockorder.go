// Package lockorder is the order of the engine's locks that are held across I/O. A goroutine may wait
// only for a lock further down the list than all that it holds. Builds with the tag invariants check that.
//
// The order follows the engine's packages, which is why nothing may call upward with a lock held. Index and
// metalog interleave, as a checkpoint reads the one while it writes the other. Not ranked are the queues of
// a rebuild's target disks, which are taken under Segments in the order of the disks' numbers, and the locks
// of packages pool and segment, which come after all of these.
package lockorder

import (
	"github.com/lrcfs/lrcfs/internal/base/lock"
)

// Each lock has one owner, which is the only type that takes it.
var (
	WriteGate = lock.Rank{Order: 1, Name: "store: the write gate"}
	Sweep     = lock.Rank{Order: 2, Name: "repair: the sweep"}
	Review    = lock.Rank{Order: 3, Name: "repair: the review of copies"}
	Segments  = lock.Rank{Order: 4, Name: "repair: the fragments of one segment, or of all"}
	Deletion  = lock.Rank{Order: 5, Name: "commit: deferred deletion"}
	Commit    = lock.Rank{Order: 6, Name: "commit: the commit"}
	Rollover  = lock.Rank{Order: 7, Name: "datalog: a write point's next segment"}
	Readers   = lock.Rank{Order: 8, Name: "datalog: a read or append"}
	Appenders = lock.Rank{Order: 9, Name: "datalog: an append"}
	Placement = lock.Rank{Order: 10, Name: "space: placement"}
	Rebuild   = lock.Rank{Order: 11, Name: "index: a rebuild"}
	LogFiles  = lock.Rank{Order: 12, Name: "metalog: the checkpoint and log files"}
	Flush     = lock.Rank{Order: 13, Name: "index: a flush"}
	IDs       = lock.Rank{Order: 14, Name: "ids: a range"}
)
