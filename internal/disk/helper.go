package disk

import (
	"context"
	"errors"
	"time"
)

// ErrDamaged reports that a helper found its own input corrupt.
var ErrDamaged = errors.New("a block fails its checksum")

// A Helper is a Device on another host, which can verify and combine its blocks there, so that they need not cross
// the network.
type Helper interface {
	// Site says where the helper is.
	Site() Site
	// Check reads adjoining runs of a file from the medium, and verifies them.
	// It also returns the first head bytes.
	Check(name string, runs []Run, head int) (Checked, error)
	// Sum starts a chain whose last hop is this helper's server.
	Sum(ctx context.Context, chain Chain) (Slices, error)
	// Measure returns the bytes a second that reach the helper from another
	// server, or that reach the caller from the helper if from is "".
	Measure(ctx context.Context, from string) (uint64, error)
}

// Site is where a Helper is.
type Site struct {
	Server  string
	Rack    string
	Near    bool   // in the caller's rack
	Session uint64 // names the disk to its server
}

// Run is consecutive blocks of a fragment, with the seeds of the first one's checksums.
type Run struct {
	Offset       int64
	Blocks       int
	Outer, Inner uint64
	IsData       bool
}

// Checked is what a Helper found in a cell.
type Checked struct {
	Blocks int    // how many of them the file has
	Bad    []int  // those that fail their checksums
	Sum    uint64 // of the blocks after the first
	Head   []byte
}

// A Chain computes sums of blocks on their way from server to server.
type Chain struct {
	Name         string   // of the file, on every disk
	Hops         [][]Term // first to last; the terms of one hop share a server
	SliceBlocks  int
	SliceTimeout time.Duration // how long each slice may take
}

// A Term is one input of a Chain. The runs of all terms have the same lengths.
type Term struct {
	Site         Site
	Coefficients []byte // one for each output
	Runs         []Run
}

// Slices are the sums of a Chain: for each run, SliceBlocks of every output at a time.
type Slices interface {
	// Next returns the next slice, which must be of the given length. It lasts until the next call.
	Next(length int) ([]byte, error)
	Close()
}

// ChainError names the disk that broke a Chain.
type ChainError struct {
	Session uint64
	Err     error
}

func (e *ChainError) Error() string { return e.Err.Error() }
func (e *ChainError) Unwrap() error { return e.Err }

// Blame wraps err in a *ChainError that names a disk, unless err is nil or names one already.
func Blame(session uint64, err error) error {
	if _, blamed := errors.AsType[*ChainError](err); blamed || err == nil {
		return err
	}
	return &ChainError{session, err}
}

// Helper returns the device as a Helper, or nil if it is none. A chain has a
// deadline of its own, and does not pass through the queue: one stalled helper
// must not make the others seem hung.
func (d *Disk) Helper() Helper {
	helper, _ := d.device.(Helper)
	return helper
}

// Check is [Helper.Check], queued like a read that insists. The device must be a Helper.
func (d *Disk) Check(class Class, name string, runs []Run, head int) (Checked, error) {
	c := &call{class: class, kind: readCall, insists: true, extent: Extent{Name: name, Offset: runs[0].Offset}}
	for _, run := range runs {
		c.extent.Length += int64(run.Blocks) * BlockSize
	}
	return fetch(d, c, func() (Checked, error) { return d.Helper().Check(name, runs, head) })
}
