package health

import (
	"github.com/lrcfs/lrcfs/internal/pool"
)

// The states of a pool. Status, alerts and metrics all use these names, and those of disks, which are released.
const (
	Healthy  = "healthy"
	Degraded = "degraded" // all can be read, but with less redundancy than it should have, or commits fail
	Damaged  = "damaged"  // some file cannot be read whole; also the state of a bad fragment on a good disk
)

// The states of a disk.
const (
	DiskOnline   = string(pool.Online)
	DiskMissing  = string(pool.Missing)
	DiskOffline  = string(pool.Offline)
	DiskHung     = string(pool.Hung)
	DiskFailed   = string(pool.Failed)
	DiskReadOnly = string(pool.ReadOnly)
	DiskFull     = string(pool.Full)
	DiskReturned = "returned" // its files are yet to be checked
	DiskLeaving  = "leaving"
)

func diskState(m pool.Member) string {
	switch {
	case m.Leaving:
		return DiskLeaving
	case m.State == pool.Online && m.Unchecked:
		return DiskReturned
	}
	return string(m.State)
}
