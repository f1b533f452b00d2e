package fs

import (
	"errors"
	"syscall"

	"github.com/hanwen/go-fuse/v2/fuse"

	"github.com/lrcfs/lrcfs/volume"
)

// The least that an entry takes of a reply, without and with its attributes.
const (
	minDirent     = 32
	minDirentPlus = minDirent + 128
)

func (h *handler) Lookup(_ <-chan struct{}, in *fuse.InHeader, name string, out *fuse.EntryOut) fuse.Status {
	if name == "." {
		return h.lookupHandle(in.NodeId, out)
	}
	attr, err := h.volume.Lookup(in.NodeId, name)
	switch {
	case err == nil:
		h.giveEntry(attr, out)
	case errors.Is(err, syscall.ENOENT):
		// Unlike the error, an entry with no node is cached.
		out.EntryValid = cacheSeconds
	default:
		return h.status(in.NodeId, err)
	}
	return fuse.OK
}

// lookupHandle finds the file of an NFS handle, of any type. The kernel locks no
// directory for this, so the inode is held first, lest it be released meanwhile.
func (h *handler) lookupHandle(ino uint64, out *fuse.EntryOut) fuse.Status {
	h.inodes.hold(ino)
	defer h.inodes.forget(ino, 1)
	attr, err := h.volume.Stat(ino)
	if err != nil {
		return h.status(ino, err)
	}
	if attr.Links == 0 {
		return fuse.ENOENT
	}
	h.giveEntry(attr, out)
	return fuse.OK
}

// giveEntry fills in a reply that the kernel counts as a lookup.
func (h *handler) giveEntry(attr volume.Attr, out *fuse.EntryOut) {
	h.inodes.hold(attr.Inode)
	*out = fuse.EntryOut{NodeId: attr.Inode, EntryValid: cacheSeconds, AttrValid: cacheSeconds, Attr: fuseAttr(attr)}
}

func (h *handler) Forget(ino, lookups uint64) { h.inodes.forget(ino, lookups) }

func (h *handler) ReadDir(_ <-chan struct{}, in *fuse.ReadIn, out *fuse.DirEntryList) fuse.Status {
	entries, err := h.volume.ReadDir(in.NodeId, in.Offset, int(in.Size/minDirent))
	for _, entry := range entries {
		if !out.AddDirEntry(dirent(entry)) {
			break
		}
	}
	return h.status(in.NodeId, err)
}

func (h *handler) ReadDirPlus(_ <-chan struct{}, in *fuse.ReadIn, out *fuse.DirEntryList) fuse.Status {
	entries, err := h.volume.ReadDir(in.NodeId, in.Offset, int(in.Size/minDirentPlus))
	for _, entry := range entries {
		reply := out.AddDirLookupEntry(dirent(entry))
		if reply == nil {
			break
		}
		// The kernel does not count "." and ".." as lookups, so it would never forget them.
		if entry.Name != "." && entry.Name != ".." {
			h.giveEntry(entry.Attr, reply)
		}
	}
	return h.status(in.NodeId, err)
}

func dirent(entry volume.Entry) fuse.DirEntry {
	return fuse.DirEntry{Name: entry.Name, Ino: entry.Attr.Inode, Mode: entry.Attr.Mode, Off: entry.Cookie}
}

func (h *handler) Readlink(_ <-chan struct{}, in *fuse.InHeader) ([]byte, fuse.Status) {
	target, err := h.volume.ReadLink(in.NodeId)
	return []byte(target), h.status(in.NodeId, err)
}
