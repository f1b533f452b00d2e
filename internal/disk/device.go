// Package disk does all I/O on the disks of a pool.
//
// A [Device] is the files of one fault domain: a local directory ([OpenDir]), a directory on another host (which
// is also a [Helper]), or a simulated drive. Its calls may block for ever, so the layers above reach it only
// through a [Disk], which gives each call a deadline, a place in a bounded queue and a priority, and keeps count
// of what went wrong.
package disk

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
)

// ErrLocked reports that another open Device holds the lock.
var ErrLocked = errors.New("in use by another process")

// ErrTakenOver reports that a later writer has shut this one out for good.
var ErrTakenOver = fmt.Errorf("another mount has taken the pool over: %w", fs.ErrClosed)

// Device is the files of one fault domain. Names are slash-separated paths
// from its top, valid by [io/fs.ValidPath]. It is safe for concurrent use.
//
// A file's bytes are durable after [File.Sync]; a name that was made, renamed
// or removed is durable after SyncDir of its directory. Neither implies the other.
type Device interface {
	// Identity says where the device was when it was opened.
	Identity() Identity
	// Probe checks, with no disk I/O, that the path still leads to this
	// device, that its owner may use it, and that the file marker exists
	// (unless marker is ""). The error says why not, in the user's terms.
	Probe(marker string) error
	// Lock claims the device until Close, or fails at once with ErrLocked.
	Lock() error
	// Space reports the size of the device and the room left on it.
	Space() (Space, error)
	// List returns the entries of dir, sorted by name. The top is ".".
	List(dir string) ([]Entry, error)
	// Mkdir makes one level of directory, unless it exists.
	Mkdir(dir string) error
	// SyncDir makes the entries of dir durable.
	SyncDir(dir string) error
	// Create makes an empty file in place of any file of that name.
	// It never makes directories.
	Create(name string) (File, error)
	// ReadAt fills p, or returns what there is with io.EOF. It reads the medium
	// and not a cache if p is from Alloc, and len(p) and off are whole blocks.
	// Any other read may be answered from a cache.
	ReadAt(name string, p []byte, off int64) (int, error)
	// Rename moves a file, atomically replacing any file named to.
	Rename(from, to string) error
	// Remove deletes a file or an empty directory, unless it is absent.
	Remove(name string) error
	// Close releases the lock. Files are closed separately.
	io.Closer
}

// File is a file being written. It is safe for concurrent use.
type File interface {
	// WriteAt writes the pieces one after another, starting at off.
	WriteAt(off int64, pieces ...[]byte) error
	// Sync makes durable every write that returned before the call.
	Sync() error
	// Close releases the file without syncing it.
	io.Closer
}

// Opener opens the Device at a path.
type Opener func(path string) (Device, error)

// Identity is the location of a Device.
type Identity struct {
	Path       string // absolute, with symlinks resolved
	MountPoint string // of the filesystem that holds Path
	Device     uint64 // equal for disks that share free space: a filesystem with its subvolumes, or a ZFS pool
	Domain     string // equal for disks that are known to fail together; empty if unknown
}

// Space is the size of a Device and the room left on it, in bytes.
type Space struct {
	Total, Free int64
}

// Entry is a name in a directory.
type Entry struct {
	Name string
	Size int64 // zero for a directory
	Dir  bool
}
