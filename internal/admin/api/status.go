package api

import (
	"time"

	"github.com/lrcfs/lrcfs/internal/base/escape"
)

// Status is the result of status. Package health names the states of pools and of disks.
type Status struct {
	Pool            string `json:"pool"`
	State           string `json:"state"`
	Code            string `json:"code"`
	Tolerance       int    `json:"tolerance"`
	FullTolerance   int    `json:"full_tolerance"`
	DomainTolerance int    `json:"domain_tolerance"`
	Domains         int    `json:"domains"`
	Quorate         bool   `json:"quorate"`
	// TakenOver means that another mount has the pool, so the other fields do not describe the pool.
	TakenOver       bool            `json:"taken_over,omitempty"`
	TotalBytes      int64           `json:"total_bytes"`
	FreeBytes       int64           `json:"free_bytes"`
	WeakSegments    int             `json:"weak_segments"`
	DamagedSegments int             `json:"damaged_segments"`
	WeakMetadata    bool            `json:"weak_metadata"`
	CommitError     escape.String   `json:"commit_error,omitempty"` // why changes are not reaching the disks
	DegradedReads   uint64          `json:"degraded_reads"`
	Disks           []Disk          `json:"disks"`
	DamagedFiles    []escape.String `json:"damaged_files"`

	LastScrub    time.Time `json:"last_scrub"` // when a scrub last finished, or else when the pool was made
	GraceSeconds float64   `json:"grace_seconds"`

	Index       escape.String `json:"index"`                  // the directory of the index
	IndexReason escape.String `json:"index_reason,omitempty"` // why the index moved, or cannot be written

	// The rest is set only while the pool is mounted.
	Mount
	Running   *Progress `json:"running,omitempty"`
	NextScrub time.Time `json:"next_scrub,omitzero"` // unless automatic scrubs are off
}

// Mount describes how a pool is mounted.
type Mount struct {
	PID        int           `json:"pid,omitempty"`
	MountPoint escape.String `json:"mount_point,omitempty"`
	ReadOnly   bool          `json:"read_only,omitempty"`
	AutoRepair bool          `json:"auto_repair,omitempty"`
	Log        escape.String `json:"log,omitempty"`
	Metrics    string        `json:"metrics,omitempty"` // a URL
}

// Role is a fragment's part in its code, or the part that a disk usually plays.
type Role struct {
	Group  int  `json:"group"` // the local group, counted from 0; -1 for none
	Parity bool `json:"parity"`
}

// Disk is one member of a pool.
type Disk struct {
	ID     string        `json:"id"`
	Path   escape.String `json:"path"`
	State  string        `json:"state"`
	Reason escape.String `json:"reason,omitempty"`
	Since  time.Time     `json:"since,omitzero"`
	// MayBeWaking means that the disk is hung or missing, but may only be spinning up.
	MayBeWaking bool `json:"may_be_waking,omitempty"`
	Role
	Tags
	Emptied        bool   `json:"emptied"` // repair would adopt the empty directory at Path
	UsedBytes      int64  `json:"used_bytes"`
	FreeBytes      int64  `json:"free_bytes"`
	ReadErrors     uint64 `json:"read_errors"`
	WriteErrors    uint64 `json:"write_errors"`
	ChecksumErrors uint64 `json:"checksum_errors"`
	// LatencySeconds is how long a small read usually takes.
	LatencySeconds float64 `json:"latency_seconds,omitempty"`

	// MayHaveFailed means that the disk refuses writes, and that a check of whether it can still be read is under way.
	// Only the daemon's own monitor uses this.
	MayHaveFailed bool `json:"-"`
}

// Tags are what the user has said of a disk.
type Tags struct {
	FaultDomain   string `json:"fault_domain,omitempty"`   // disks of one fault domain may be lost together
	UpgradeDomain string `json:"upgrade_domain,omitempty"` // disks of one upgrade domain are taken offline together
	Fast          bool   `json:"fast,omitempty"`           // preferred for the journal and metadata
}
