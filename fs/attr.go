package fs

import (
	"time"

	"github.com/hanwen/go-fuse/v2/fuse"
	"golang.org/x/sys/unix"

	"github.com/lrcfs/lrcfs/volume"
)

const (
	// cacheSeconds is how long the kernel may trust a reply. It sees every change itself.
	cacheSeconds = 24 * 60 * 60

	blockSize  = 4096
	sectorSize = 512
)

func (h *handler) GetAttr(_ <-chan struct{}, in *fuse.GetAttrIn, out *fuse.AttrOut) fuse.Status {
	attr, err := h.volume.Stat(in.NodeId)
	*out = fuse.AttrOut{AttrValid: cacheSeconds, Attr: fuseAttr(attr)}
	return h.status(in.NodeId, err)
}

func (h *handler) Statx(_ <-chan struct{}, in *fuse.StatxIn, out *fuse.StatxOut) fuse.Status {
	attr, err := h.volume.Stat(in.NodeId)
	out.AttrValid = cacheSeconds
	out.Statx = fuse.Statx{
		Mask:      unix.STATX_BASIC_STATS | unix.STATX_BTIME,
		Ino:       attr.Inode,
		Mode:      uint16(attr.Mode),
		Uid:       attr.UID,
		Gid:       attr.GID,
		Nlink:     attr.Links,
		RdevMajor: unix.Major(uint64(attr.Rdev)),
		RdevMinor: unix.Minor(uint64(attr.Rdev)),
		Size:      uint64(attr.Size),
		Blocks:    sectors(attr),
		Blksize:   blockSize,
		Atime:     statxTime(attr.Atime),
		Mtime:     statxTime(attr.Mtime),
		Ctime:     statxTime(attr.Ctime),
		Btime:     statxTime(attr.Btime),
	}
	return h.status(in.NodeId, err)
}

func (h *handler) SetAttr(_ <-chan struct{}, in *fuse.SetAttrIn, out *fuse.AttrOut) fuse.Status {
	change := changeOf(in)
	if change.DropSetID && change.Mode == nil {
		change.Mode = h.modeForNonMember(&in.InHeader)
	}
	attr, err := h.volumeFor(in.Unique).SetAttr(in.NodeId, change)
	*out = fuse.AttrOut{AttrValid: cacheSeconds, Attr: fuseAttr(attr)}
	return h.status(in.NodeId, err)
}

func changeOf(in *fuse.SetAttrIn) volume.Change {
	has := func(field uint32) bool { return in.Valid&field != 0 }
	return volume.Change{
		Mode:     optional(in.GetMode()),
		UID:      optional(in.GetUID()),
		GID:      optional(in.GetGID()),
		Size:     optional(int64(in.Size), has(fuse.FATTR_SIZE)),
		Atime:    optional(in.GetATime()),
		Mtime:    optional(in.GetMTime()),
		AtimeNow: has(fuse.FATTR_ATIME_NOW),
		MtimeNow: has(fuse.FATTR_MTIME_NOW),
		// A request that sets nothing is what remains of chown(-1, -1), or of the
		// kernel's wish to drop privileges before a write, fallocate or copy.
		DropSetID: has(fuse.FATTR_KILL_SUIDGID) || !has(^uint32(fuse.FATTR_FH)),
	}
}

func optional[T any](value T, present bool) *T {
	if !present {
		return nil
	}
	return new(value)
}

func fuseAttr(attr volume.Attr) fuse.Attr {
	return fuse.Attr{
		Ino:       attr.Inode,
		Mode:      attr.Mode,
		Owner:     fuse.Owner{Uid: attr.UID, Gid: attr.GID},
		Nlink:     attr.Links,
		Rdev:      attr.Rdev,
		Size:      uint64(attr.Size),
		Blocks:    sectors(attr),
		Blksize:   blockSize,
		Atime:     uint64(attr.Atime.Unix()),
		Mtime:     uint64(attr.Mtime.Unix()),
		Ctime:     uint64(attr.Ctime.Unix()),
		Atimensec: uint32(attr.Atime.Nanosecond()),
		Mtimensec: uint32(attr.Mtime.Nanosecond()),
		Ctimensec: uint32(attr.Ctime.Nanosecond()),
	}
}

// sectors is st_blocks: whole blocks, as on ext4.
func sectors(attr volume.Attr) uint64 {
	return (uint64(attr.Allocated) + blockSize - 1) / blockSize * (blockSize / sectorSize)
}

func statxTime(t time.Time) fuse.SxTime {
	return fuse.SxTime{Sec: uint64(t.Unix()), Nsec: uint32(t.Nanosecond())}
}
