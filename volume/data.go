package volume

import (
	"math"
	"syscall"

	"github.com/lrcfs/lrcfs/internal/engine/store"
	"github.com/lrcfs/lrcfs/internal/meta"
)

// WriteOptions apply to every change of a file's data. Each such change sets
// Mtime and Ctime and removes the file's capabilities.
type WriteOptions struct {
	// DropSetID clears the setuid bit, and the setgid bit if the group may
	// execute the file. Set it when acting for an unprivileged user.
	DropSetID bool
}

// Read fills p from offset off of a regular file. Holes read as zeros. The count
// is short only at the end of the file, which is not an error.
func (v *Volume) Read(ino uint64, p []byte, off int64) (int, error) {
	if off < 0 {
		return 0, syscall.EINVAL
	}
	n, err := v.store().Read(ino, p[:min(int64(len(p)), math.MaxInt64-off)], off, getRegular)
	return n, withErrno(err)
}

// Write writes p at offset off of a regular file. It does not keep p. The count
// is short only with an error.
func (v *Volume) Write(ino uint64, p []byte, off int64, opts WriteOptions) (int, error) {
	if err := checkRange(off, int64(len(p))); err != nil {
		return 0, err
	}
	for done := 0; done < len(p); {
		piece := p[done:min(done+store.MaxAppend, len(p))]
		extent := meta.Extent{Start: off + int64(done), Length: int64(len(piece))}
		err := v.store().Append(ino, extent.Start, piece, func(tx *meta.Tx, at meta.Place) error {
			if !store.Claim(v) {
				return syscall.EINTR
			}
			inode, err := getRegular(tx, ino)
			if err != nil {
				return err
			}
			extent.Place = at
			inode.Allocated += extent.Length - tx.SetExtent(ino, extent)
			putWritten(tx, inode, extent.Start+extent.Length, opts)
			return nil
		})
		if err != nil {
			return done, withErrno(err)
		}
		done += len(piece)
	}
	return len(p), nil
}

func checkRange(off, length int64) error {
	switch {
	case off < 0 || length < 0:
		return syscall.EINVAL
	case length > math.MaxInt64-off:
		return syscall.EFBIG
	}
	return nil
}

// putWritten stores an inode whose data changed, grown to at least size.
func putWritten(tx *meta.Tx, inode meta.Inode, size int64, opts WriteOptions) {
	inode.Size = max(inode.Size, size)
	dropPrivileges(tx, &inode, opts.DropSetID)
	putModified(tx, inode, stampNow())
}
