package api

import (
	"github.com/lrcfs/lrcfs/internal/base/escape"
)

// Location is the result of where.
type Location struct {
	File      escape.String `json:"file"` // from the pool's root
	State     string        `json:"state"`
	Size      int64         `json:"size"`
	Tolerance int           `json:"tolerance"` // that of its weakest segment; -1 if the file cannot be read
	Segments  []Segment     `json:"segments"`
}

// Segment is a segment that holds part of a file.
type Segment struct {
	ID        uint64          `json:"id"`
	Bytes     int64           `json:"bytes"` // of the file
	Code      string          `json:"code"`
	Sealed    bool            `json:"sealed"`
	Tolerance int             `json:"tolerance"`
	Fragments []Fragment      `json:"fragments"`
	Journal   []escape.String `json:"journal"` // the disks with copies of what is not coded yet
}

// Fragment is one disk's share of a segment.
type Fragment struct {
	Disk  string        `json:"disk"`
	Path  escape.String `json:"path"`
	State string        `json:"state"`
	Role
}
