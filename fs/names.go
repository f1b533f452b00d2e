package fs

import (
	"github.com/hanwen/go-fuse/v2/fuse"
	"golang.org/x/sys/unix"

	"github.com/lrcfs/lrcfs/volume"
)

func (h *handler) Mknod(_ <-chan struct{}, in *fuse.MknodIn, name string, out *fuse.EntryOut) fuse.Status {
	return h.makeFile(&in.InHeader, name, volume.NewFile{Mode: in.Mode, Umask: in.Umask, Rdev: in.Rdev}, out)
}

func (h *handler) Mkdir(_ <-chan struct{}, in *fuse.MkdirIn, name string, out *fuse.EntryOut) fuse.Status {
	dir := volume.NewFile{Mode: unix.S_IFDIR | in.Mode&^unix.S_IFMT, Umask: in.Umask}
	return h.makeFile(&in.InHeader, name, dir, out)
}

func (h *handler) Symlink(_ <-chan struct{}, in *fuse.InHeader, target, name string, out *fuse.EntryOut) fuse.Status {
	return h.makeFile(in, name, volume.NewFile{Mode: unix.S_IFLNK, Target: target}, out)
}

func (h *handler) makeFile(in *fuse.InHeader, name string, file volume.NewFile, out *fuse.EntryOut) fuse.Status {
	file.UID, file.GID = in.Uid, in.Gid
	var attr volume.Attr
	err := h.inodes.retryIfFull(func() (err error) {
		attr, err = h.volumeFor(in.Unique).Make(in.NodeId, name, file)
		return err
	})
	return h.added(in.NodeId, attr, err, out)
}

func (h *handler) Link(_ <-chan struct{}, in *fuse.LinkIn, name string, out *fuse.EntryOut) fuse.Status {
	var attr volume.Attr
	err := h.inodes.retryIfFull(func() (err error) {
		attr, err = h.volumeFor(in.Unique).Link(in.Oldnodeid, in.NodeId, name)
		return err
	})
	return h.added(in.NodeId, attr, err, out)
}

func (h *handler) Tmpfile(_ <-chan struct{}, in *fuse.CreateIn, out *fuse.CreateOut) fuse.Status {
	var attr volume.Attr
	err := h.inodes.retryIfFull(func() (err error) {
		file := volume.NewFile{Mode: in.Mode, Umask: in.Umask, UID: in.Uid, GID: in.Gid}
		attr, err = h.volumeFor(in.Unique).MakeOrphan(in.NodeId, file)
		return err
	})
	if err == nil {
		h.giveEntry(attr, &out.EntryOut)
		h.inodes.orphaned(attr.Inode)
		out.OpenFlags = fuse.FOPEN_KEEP_CACHE
	}
	return h.status(in.NodeId, err)
}

func (h *handler) Unlink(_ <-chan struct{}, in *fuse.InHeader, name string) fuse.Status {
	orphan, err := h.volumeFor(in.Unique).Unlink(in.NodeId, name)
	return h.removed(in.NodeId, orphan, err)
}

func (h *handler) Rmdir(_ <-chan struct{}, in *fuse.InHeader, name string) fuse.Status {
	orphan, err := h.volumeFor(in.Unique).Rmdir(in.NodeId, name)
	return h.removed(in.NodeId, orphan, err)
}

func (h *handler) Rename(_ <-chan struct{}, in *fuse.RenameIn, oldName, newName string) fuse.Status {
	if in.Flags&^(unix.RENAME_NOREPLACE|unix.RENAME_EXCHANGE|unix.RENAME_WHITEOUT) != 0 {
		return fuse.EINVAL
	}
	opts := volume.RenameOptions{
		NoReplace: in.Flags&unix.RENAME_NOREPLACE != 0,
		Exchange:  in.Flags&unix.RENAME_EXCHANGE != 0,
		Whiteout:  in.Flags&unix.RENAME_WHITEOUT != 0,
		UID:       in.Uid,
		GID:       in.Gid,
	}
	var orphan uint64
	err := h.inodes.retryIfFull(func() (err error) {
		orphan, err = h.volumeFor(in.Unique).Rename(in.NodeId, oldName, in.Newdir, newName, opts)
		return err
	})
	return h.removed(in.NodeId, orphan, err)
}

// added replies to a request that gave a file a name in dir.
func (h *handler) added(dir uint64, attr volume.Attr, err error, out *fuse.EntryOut) fuse.Status {
	status := h.changed(dir, err)
	if status.Ok() {
		h.giveEntry(attr, out)
	}
	return status
}

// removed replies to a request that took a name out of dir.
func (h *handler) removed(dir, orphan uint64, err error) fuse.Status {
	if orphan != 0 {
		h.inodes.orphaned(orphan)
	}
	return h.changed(dir, err)
}

// changed carries out the dirsync option, which the kernel leaves to each filesystem.
func (h *handler) changed(dir uint64, err error) fuse.Status {
	if err == nil && h.dirSync {
		err = h.volume.Sync()
	}
	return h.status(dir, err)
}
