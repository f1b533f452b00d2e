package api

import (
	"time"

	"github.com/lrcfs/lrcfs/internal/base/escape"
	"github.com/lrcfs/lrcfs/internal/pool/settings"
)

// Reply holds the results that the request's operation gives.
type Reply struct {
	Status     *Status     `json:"status,omitempty"` // after the work, if there was any
	Location   *Location   `json:"location,omitempty"`
	Work       *Work       `json:"work,omitempty"`
	Compaction *Compaction `json:"compaction,omitempty"`

	Settings []settings.Value `json:"settings,omitempty"`
	History  []HistoryEntry   `json:"history,omitempty"`
}

// Work is the result of scrub, repair, disk replace and disk remove.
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

// A HistoryEntry is one event in a pool's history. The pool stores this JSON, so it is part of the format.
type HistoryEntry struct {
	Time    time.Time     `json:"time"`
	Event   string        `json:"event"`
	Message escape.String `json:"message"`
	DiskID  string        `json:"disk_id,omitempty"`
}
