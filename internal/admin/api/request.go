// Package api holds the requests, replies and events of a pool's admin API.
package api

import (
	"time"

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

	// OpAwait is answered once the daemon has sealed and freed the pool.
	OpAwait Op = "await"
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

// Writes reports whether the request needs a writable pool.
func (r Request) Writes() bool {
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
	History  []HistoryEntry   `json:"history,omitempty"`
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

// Notice passes on a remark that needs no action.
func (l Listener) Notice(text string) {
	l(Event{Notice: escape.String(text)})
}

// Warn passes on each warning.
func (l Listener) Warn(warnings []string) {
	for _, warning := range warnings {
		l(Event{Warning: escape.String(warning)})
	}
}

// Reshape is the part of a Request that changes a pool's disks or code.
type Reshape struct {
	Disks  []escape.String `json:"disks,omitempty"`  // absolute paths or ids
	Domain string          `json:"domain,omitempty"` // offline, online: and the disks with this tag
	Size   int64           `json:"size,omitempty"`   // add
	Tags   []Retag         `json:"tags,omitempty"`   // add, tag: one for each of Disks
	Code   string          `json:"code,omitempty"`   // rebalance
}

// A Retag changes those tags of a disk that are not nil.
type Retag struct {
	FaultDomain   *string `json:"fault_domain,omitempty"`
	UpgradeDomain *string `json:"upgrade_domain,omitempty"`
	Fast          *bool   `json:"fast,omitempty"`
}

// Target names a pool, and says how to open it if it is not mounted.
type Target struct {
	Path     string // its mount point, or one of its disks
	IndexDir string
	Degraded bool
}

// A HistoryEntry is one event in a pool's history. The pool stores it as this JSON.
type HistoryEntry struct {
	Time    time.Time     `json:"time"`
	Event   string        `json:"event"`
	Message escape.String `json:"message"`
	DiskID  string        `json:"disk_id,omitempty"`
}
