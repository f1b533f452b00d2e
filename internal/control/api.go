// Package control is a pool's admin API and its background work.
//
// A command builds a Request and gives it to Call. If the pool is mounted, the
// request travels to its daemon's control socket; if not, Call opens the pool
// itself. Either way the same code, Pool.Do, answers it.
//
// On the socket, a connection carries one request. Each message is a line of JSON:
//
//	daemon: {}                              accepted; or an error, if the peer is another user
//	client: {"op": ...}                     the request
//	daemon: {"event": ...}                  any number of times
//	daemon: {"reply": ...} or {"error": ...}
//
// Closing the connection cancels the request.
package control

import (
	"time"

	"golang.org/x/time/rate"

	"github.com/lrcfs/lrcfs/internal/admin/history"
	"github.com/lrcfs/lrcfs/internal/base/escape"
	"github.com/lrcfs/lrcfs/internal/pool/settings"
)

// Op names what a Request asks for.
type Op string

// The operations, each named for its command.
const (
	OpStatus  Op = "status"
	OpWhere   Op = "where"
	OpSeal    Op = "seal"
	OpScrub   Op = "scrub"
	OpRepair  Op = "repair"
	OpReplace Op = "disk replace"
	OpCompact Op = "compact"

	OpAdd       Op = "disk add"
	OpRemove    Op = "disk remove"
	OpTag       Op = "disk tag"
	OpOffline   Op = "disk offline"
	OpOnline    Op = "disk online"
	OpRebalance Op = "rebalance"

	OpConfig    Op = "config"
	OpTestAlert Op = "config --test-alert"
	OpHistory   Op = "history"

	// opAwait is answered once the daemon has sealed and freed the pool.
	opAwait Op = "await"
)

// Request is one admin command.
type Request struct {
	Op       Op            `json:"op"`
	File     escape.String `json:"file,omitempty"`      // where: a path from the pool's root
	OldDisk  escape.String `json:"old_disk,omitempty"`  // disk replace: an absolute path or a disk id
	NewDisk  escape.String `json:"new_disk,omitempty"`  // disk replace: an absolute path
	NoRepair bool          `json:"no_repair,omitempty"` // scrub
	Limit    int64         `json:"limit,omitempty"`     // scrub, repair: bytes a second; 0 for no limit
	Reshape

	Changes settings.Changes `json:"changes,omitempty"` // config
	Typed   escape.String    `json:"typed,omitempty"`   // the command line, for the pool's history
}

// writes reports whether the request needs a writable pool.
func (r Request) writes() bool {
	switch r.Op {
	case OpStatus, OpWhere, OpHistory, OpTestAlert:
		return false
	case OpConfig:
		return len(r.Changes) > 0
	default:
		return true
	}
}

// Reply holds the results that the request's operation gives.
type Reply struct {
	Status     *Status     `json:"status,omitempty"` // after the work, if there was any
	Location   *Location   `json:"location,omitempty"`
	Work       *Work       `json:"work,omitempty"`
	Compaction *Compaction `json:"compaction,omitempty"`

	Settings []settings.Value `json:"settings,omitempty"`
	History  []history.Entry  `json:"history,omitempty"`
}

// Work is the result of scrub, repair and disk replace.
type Work struct {
	State          string          `json:"state"`
	BytesChecked   int64           `json:"bytes_checked"`
	BytesRead      int64           `json:"bytes_read"`
	BytesWritten   int64           `json:"bytes_written"`
	ErrorsFound    int             `json:"errors_found"`
	ErrorsRepaired int             `json:"errors_repaired"`
	Unplaced       int             `json:"unplaced_fragments"`
	Adopted        []escape.String `json:"adopted_disks"`
	DamagedFiles   []escape.String `json:"damaged_files"`
	Seconds        float64         `json:"seconds"`
}

// Compaction is the result of compact and rebalance.
type Compaction struct {
	Segments   int   `json:"segments"`
	Fragments  int   `json:"fragments_moved"`
	BytesMoved int64 `json:"bytes_moved"`
	BytesFreed int64 `json:"bytes_freed"`
}

// Progress says how far a task has come, in bytes.
type Progress struct {
	Task  string `json:"task"`
	Done  int64  `json:"done_bytes"`
	Total int64  `json:"total_bytes"`
}

// Event is news of a request that is still running. One field is set.
type Event struct {
	Progress *Progress     `json:"progress,omitempty"`
	Notice   escape.String `json:"notice,omitempty"`
	Warning  escape.String `json:"warning,omitempty"`
}

// Listener receives events. It may be called from several goroutines.
type Listener func(Event)

func (l Listener) notice(text string) {
	l(Event{Notice: escape.String(text)})
}

// Warn passes on each warning.
func (l Listener) Warn(warnings []string) {
	for _, warning := range warnings {
		l(Event{Warning: escape.String(warning)})
	}
}

// progressInterval is the least time between two progress events of a task.
const progressInterval = 100 * time.Millisecond

// progress returns a callback that reports a task's progress, not too often.
func (l Listener) progress(task string) func(done, total int64) {
	often := rate.Sometimes{Interval: progressInterval}
	return func(done, total int64) {
		often.Do(func() { l(Event{Progress: &Progress{Task: task, Done: done, Total: total}}) })
	}
}
