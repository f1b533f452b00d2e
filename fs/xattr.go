package fs

import (
	"strings"

	"github.com/hanwen/go-fuse/v2/fuse"
	"golang.org/x/sys/unix"

	"github.com/lrcfs/lrcfs/volume"
)

func (h *handler) GetXAttr(_ <-chan struct{}, in *fuse.InHeader, name string, dest []byte) (uint32, fuse.Status) {
	value, err := h.volume.GetXattr(in.NodeId, name)
	if err != nil {
		return 0, h.status(in.NodeId, err)
	}
	return copyIfFits(dest, value)
}

func (h *handler) ListXAttr(_ <-chan struct{}, in *fuse.InHeader, dest []byte) (uint32, fuse.Status) {
	names, err := h.volume.ListXattrs(in.NodeId)
	if err != nil {
		return 0, h.status(in.NodeId, err)
	}
	var list []byte
	for _, name := range names {
		// The kernel guards the values of trusted attributes, but not their names.
		if in.Uid == 0 || !strings.HasPrefix(name, "trusted.") {
			list = append(append(list, name...), 0)
		}
	}
	return copyIfFits(dest, list)
}

// copyIfFits also answers a caller who passes no buffer, to learn the size.
func copyIfFits(dest, value []byte) (uint32, fuse.Status) {
	if copy(dest, value) < len(value) {
		return uint32(len(value)), fuse.ERANGE
	}
	return uint32(len(value)), fuse.OK
}

func (h *handler) SetXAttr(_ <-chan struct{}, in *fuse.SetXAttrIn, name string, value []byte) fuse.Status {
	opts := volume.XattrOptions{
		Create:     in.Flags&unix.XATTR_CREATE != 0,
		Replace:    in.Flags&unix.XATTR_REPLACE != 0,
		DropSetGID: in.SetXAttrFlags&fuse.SETXATTR_ACL_KILL_SGID != 0,
	}
	return h.status(in.NodeId, h.inodes.retryIfFull(func() error {
		return h.volumeFor(in.Unique).SetXattr(in.NodeId, name, value, opts)
	}))
}

func (h *handler) RemoveXAttr(_ <-chan struct{}, in *fuse.InHeader, name string) fuse.Status {
	return h.status(in.NodeId, h.volumeFor(in.Unique).RemoveXattr(in.NodeId, name))
}
