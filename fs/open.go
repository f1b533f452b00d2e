package fs

import "github.com/hanwen/go-fuse/v2/fuse"

// There is no state for an open file. Each of these requests is refused once, and
// the kernel never sends it again. It then opens and closes files by itself, keeps
// their pages across opens, and makes them with Mknod, which needs no Release.

func (h *handler) Open(<-chan struct{}, *fuse.OpenIn, *fuse.OpenOut) fuse.Status {
	return fuse.ENOSYS
}

func (h *handler) OpenDir(<-chan struct{}, *fuse.OpenIn, *fuse.OpenOut) fuse.Status {
	return fuse.ENOSYS
}

func (h *handler) Create(<-chan struct{}, *fuse.CreateIn, string, *fuse.CreateOut) fuse.Status {
	return fuse.ENOSYS
}

func (h *handler) Flush(<-chan struct{}, *fuse.FlushIn) fuse.Status {
	return fuse.ENOSYS
}
