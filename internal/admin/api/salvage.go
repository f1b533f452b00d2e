package api

import (
	"time"

	"github.com/lrcfs/lrcfs/internal/base/escape"
)

// SalvagedState describes the newest state of a pool that can still be read.
type SalvagedState struct {
	LastChange   time.Time       `json:"last_change"`
	Files        int             `json:"files"` // of every type
	LostMetadata []LostMetadata  `json:"lost_metadata"`
	OtherHistory []escape.String `json:"other_history"` // the disks of a second, divergent history
}

// LostMetadata is a file whose changes cannot be read, so that all later changes are lost too.
type LostMetadata struct {
	Kind  string          `json:"kind"` // checkpoint, log or journal
	File  string          `json:"file"`
	Disks []escape.String `json:"disks"`
}

// Recovery is the result of recover.
type Recovery struct {
	Needed  bool `json:"needed"`
	Adopted bool `json:"adopted"`
	// FromIndex means that the index made up for metadata that the disks lack.
	FromIndex bool `json:"from_index"`
	SalvagedState
	// LostFiles are those known to be absent from the surviving state, or different there.
	LostFiles    []escape.String `json:"lost_files"`
	DamagedFiles []escape.String `json:"damaged_files"`
	State        string          `json:"state,omitempty"` // once adopted
}

// Extraction is the result of extract.
type Extraction struct {
	SalvagedState
	Extracted    int             `json:"files_extracted"`
	BytesWritten int64           `json:"bytes_written"`
	DamagedFiles []escape.String `json:"damaged_files"`
	Damage       []Damage        `json:"damage"` // an entry for each of DamagedFiles
	// NotRestored counts the files that lack an attribute, by attribute and reason.
	NotRestored map[string]int `json:"attributes_not_kept"`
}

// Damage says what a file lacks: some ranges or, for the reason given, everything.
type Damage struct {
	Path   escape.String `json:"path"`
	Ranges []ByteRange   `json:"ranges"`
	Error  escape.String `json:"error,omitempty"`
}

// ByteRange is part of a file.
type ByteRange struct {
	Offset int64 `json:"offset"`
	Length int64 `json:"length"`
}
