package fs

import (
	"errors"
	"log/slog"
	"syscall"
	"time"

	"github.com/hanwen/go-fuse/v2/fuse"
	"golang.org/x/sys/unix"
	"golang.org/x/time/rate"

	"github.com/lrcfs/lrcfs/internal/base/mounts"
	"github.com/lrcfs/lrcfs/internal/engine/store"
	"github.com/lrcfs/lrcfs/volume"
)

// After the first logBurst failed requests, only one in each logInterval is logged.
const (
	logBurst    = 10
	logInterval = 10 * time.Second
)

// A handler turns FUSE requests into calls on a volume. Node ids are inode numbers.
//
// It ignores go-fuse's interrupts, which signals as harmless as Go's own preemption cause.
// The workerPool decides when a caller may leave, and every change goes through volumeFor.
type handler struct {
	fuse.RawFileSystem

	volume    *volume.Volume
	inodes    *kernelInodes
	calls     *calls
	writeback writeback
	dirSync   bool
	logger    *slog.Logger
	logLimit  rate.Sometimes
}

func newHandler(v *volume.Volume, logger *slog.Logger, s mounts.Options) *handler {
	h := &handler{
		RawFileSystem: fuse.NewDefaultRawFileSystem(),
		volume:        v,
		calls:         newCalls(),
		dirSync:       s.Flags&(unix.MS_DIRSYNC|unix.MS_SYNCHRONOUS) != 0,
		logger:        logger,
		logLimit:      rate.Sometimes{First: logBurst, Interval: logInterval},
	}
	// An orphan that cannot be released now is found again when the volume is next opened.
	h.inodes = newKernelInodes(func(orphan uint64) { h.status(orphan, v.Release(orphan)) })
	return h
}

// volumeFor returns the volume for a request's change, which it refuses if the request was abandoned.
func (h *handler) volumeFor(request uint64) *volume.Volume {
	return store.BindWithClaim(new(volume.Volume), store.Of(h.volume), func() bool { return h.calls.claim(request) })
}

// status turns the result of a request about an inode into its reply.
func (h *handler) status(ino uint64, err error) fuse.Status {
	if err == nil {
		return fuse.OK
	}
	errno, found := errors.AsType[syscall.Errno](err)
	if found && errno != syscall.EIO {
		return fuse.Status(errno)
	}
	h.logLimit.Do(func() { h.logger.Error("request failed", "inode", ino, "error", err) })
	return fuse.EIO
}

func (h *handler) Fsync(_ <-chan struct{}, in *fuse.FsyncIn) fuse.Status {
	h.inodes.awaitReleases()
	return h.status(in.NodeId, h.volume.Sync())
}

func (h *handler) FsyncDir(cancel <-chan struct{}, in *fuse.FsyncIn) fuse.Status {
	return h.Fsync(cancel, in)
}

// syncAll does the pool's part of sync(2), which has no way to report an error.
func (h *handler) syncAll() {
	h.writeback.await()
	h.inodes.awaitReleases()
	h.status(volume.Root, h.volume.Sync())
}

func (h *handler) StatFs(_ <-chan struct{}, in *fuse.InHeader, out *fuse.StatfsOut) fuse.Status {
	// Only space limits the number of files. This is a generous guess at what a file takes.
	const bytesPerInode = 1024

	h.inodes.awaitReleases()
	usage, err := h.volume.Usage()
	*out = fuse.StatfsOut{
		Bsize:   blockSize,
		Frsize:  blockSize,
		Blocks:  uint64(usage.Total / blockSize),
		Bfree:   uint64(usage.Free / blockSize),
		Bavail:  uint64(usage.Free / blockSize),
		Files:   uint64(usage.Inodes + usage.Free/bytesPerInode),
		Ffree:   uint64(usage.Free / bytesPerInode),
		NameLen: volume.MaxName,
	}
	return h.status(in.NodeId, err)
}

func (h *handler) Ioctl(<-chan struct{}, *fuse.IoctlIn, []byte, *fuse.IoctlOut, []byte) fuse.Status {
	return fuse.Status(syscall.ENOTTY)
}
