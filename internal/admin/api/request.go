package api

import (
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

	Changes     settings.Changes `json:"changes,omitempty"` // config
	CommandLine escape.String    `json:"typed,omitempty"`   // as typed, for the pool's history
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

// Target names a pool, and says how to open the pool if it is not mounted. It is not sent to a daemon.
type Target struct {
	Path     string // its mount point, or one of its disks
	IndexDir string
	Degraded bool
}
