package fs

import (
	"math"

	"github.com/hanwen/go-fuse/v2/fuse"
	"golang.org/x/sys/unix"

	"github.com/lrcfs/lrcfs/volume"
)

// maxCopy is the most whole blocks whose length fits a reply.
const maxCopy = math.MaxUint32 &^ (blockSize - 1)

func (h *handler) Read(_ <-chan struct{}, in *fuse.ReadIn, buf []byte) (fuse.ReadResult, fuse.Status) {
	n, err := h.volume.Read(in.NodeId, buf[:in.Size], int64(in.Offset))
	if err != nil {
		// The kernel would take a short count for the end of the file.
		return nil, h.status(in.NodeId, err)
	}
	return fuse.ReadResultData(buf[:n]), fuse.OK
}

func (h *handler) Write(_ <-chan struct{}, in *fuse.WriteIn, data []byte) (uint32, fuse.Status) {
	opts := volume.WriteOptions{DropSetID: in.WriteFlags&fuse.WRITE_KILL_SUIDGID != 0}
	if in.WriteFlags&fuse.WRITE_CACHE != 0 {
		h.writeback.begun.Add(1)
		defer h.writeback.ended.Add(1)
	}
	var n int
	err := h.inodes.retryIfFull(func() (err error) {
		n, err = h.volumeFor(in.Unique).Write(in.NodeId, data, int64(in.Offset), opts)
		return err
	})
	return uint32(n), h.status(in.NodeId, err)
}

// Fallocate and CopyFileRange are not told to drop privileges. Where there are
// any to drop, the kernel sends a SetAttr first.
func (h *handler) Fallocate(_ <-chan struct{}, in *fuse.FallocateIn) fuse.Status {
	const zeroing = unix.FALLOC_FL_PUNCH_HOLE | unix.FALLOC_FL_ZERO_RANGE
	if in.Mode&^(zeroing|unix.FALLOC_FL_KEEP_SIZE) != 0 {
		return fuse.ENOTSUP
	}
	opts := volume.AllocateOptions{Zero: in.Mode&zeroing != 0, KeepSize: in.Mode&unix.FALLOC_FL_KEEP_SIZE != 0}
	return h.status(in.NodeId, h.inodes.retryIfFull(func() error {
		return h.volumeFor(in.Unique).Allocate(in.NodeId, int64(in.Offset), int64(in.Length), opts)
	}))
}

func (h *handler) CopyFileRange(_ <-chan struct{}, in *fuse.CopyFileRangeIn) (uint32, fuse.Status) {
	var n int64
	err := h.inodes.retryIfFull(func() (err error) {
		n, err = h.volumeFor(in.Unique).Copy(in.NodeId, int64(in.OffIn), in.NodeIdOut, int64(in.OffOut),
			int64(min(in.Len, maxCopy)), volume.WriteOptions{})
		if n > 0 {
			// The kernel must hear what changed. The caller's next call meets the error.
			return nil
		}
		return err
	})
	return uint32(n), h.status(in.NodeIdOut, err)
}

func (h *handler) Lseek(_ <-chan struct{}, in *fuse.LseekIn, out *fuse.LseekOut) fuse.Status {
	var off int64
	var err error
	switch in.Whence {
	case unix.SEEK_DATA:
		off, err = h.volume.SeekData(in.NodeId, int64(in.Offset))
	case unix.SEEK_HOLE:
		off, err = h.volume.SeekHole(in.NodeId, int64(in.Offset))
	default:
		return fuse.EINVAL
	}
	out.Offset = uint64(off)
	return h.status(in.NodeId, err)
}
