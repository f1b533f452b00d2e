package disk

import (
	"sync"
	"time"

	"golang.org/x/sys/unix"
)

// O_DIRECT is only a request. ext4 with data=journal ignores it, btrfs ignores it for compressed
// extents, and a FUSE driver such as ntfs-3g reads its drive through the page cache regardless.
// The functions here make a read reach the medium all the same. They drop the errors
// of mere advice, as the read or write that follows tells whether the drive works.

// honoursDirect reports whether the kernel promises that direct reads of fd pass by the page cache.
func honoursDirect(fd int) bool {
	var stat unix.Statx_t
	err := unix.Statx(fd, "", unix.AT_EMPTY_PATH|unix.AT_STATX_DONT_SYNC, unix.STATX_DIOALIGN, &stat)
	return err == nil && stat.Mask&unix.STATX_DIOALIGN != 0 && stat.Dio_offset_align != 0
}

// dropPages empties the page cache of a file that is about to be read in the given range.
func dropPages(fd int, off int64, length int) {
	// Dirty pages cannot be dropped, and with data=journal they are still dirty after fsync.
	_ = writeBack(fd, off, length)
	// All of the file: a range would spare a large folio that reaches beyond it.
	_ = unix.Fadvise(fd, 0, 0, unix.FADV_DONTNEED)
}

// dropDevicePages empties the page cache of a block device, if the process may read the device.
func dropDevicePages(path string) error {
	return withDescriptors(func() error {
		fd, err := openAt(unix.AT_FDCWD, path, unix.O_RDONLY|unix.O_NONBLOCK)
		if Exhausted(err) {
			return err
		}
		if err == nil {
			_ = unix.Fadvise(fd, 0, 0, unix.FADV_DONTNEED)
			closeFD(fd)
		}
		return nil
	})
}

// A scan is the reads of one file since its device's pages were dropped. A drop costs the driver
// its cached metadata too, so reads that move forward share one for up to scanFor.
type scan struct {
	mu    sync.Mutex
	began time.Time
	end   int64
}

const scanFor = time.Second

// continues notes a read, and reports whether it can do without another drop of the device's pages.
func (s *scan) continues(off int64, length int) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	continues := off >= s.end && time.Since(s.began) < scanFor
	s.end = off + int64(length)
	if !continues {
		s.began = time.Now()
	}
	return continues
}

// uncache sees to it that the next read of r in the given range reaches the medium.
func (d *directory) uncache(r *reader, off int64, length int) error {
	if r.passesCache {
		return nil
	}
	dropPages(r.fd, off, length)
	if d.buffered == "" || r.scan.continues(off, length) {
		return nil
	}
	return dropDevicePages(d.buffered)
}

// writeOutOfLine gives an empty file its first bytes, fewer than a block, in a block of their own. Otherwise
// btrfs, and ext4 with inline_data, keep them among their metadata, whose cache cannot be dropped.
func writeOutOfLine(fd int, pieces [][]byte) error {
	var stat unix.Statfs_t
	if unix.Fstatfs(fd, &stat) != nil || uint32(stat.Type) != unix.BTRFS_SUPER_MAGIC {
		_ = unix.Fallocate(fd, unix.FALLOC_FL_KEEP_SIZE, 0, BlockSize)
		return writeFull(fd, 0, pieces)
	}
	// btrfs disregards an allocation. It goes by the size that the file has when its page is written.
	const beyondAnyBlock = 1 << 20
	if err := truncate(fd, beyondAnyBlock); err != nil {
		return err
	}
	if err := writeFull(fd, 0, pieces); err != nil {
		return err
	}
	if err := writeBack(fd, 0, BlockSize); err != nil {
		return err
	}
	return truncate(fd, int64(totalLength(pieces)))
}

func truncate(fd int, size int64) error {
	return uninterrupted(func() error { return unix.Ftruncate(fd, size) })
}

// writeBack writes the dirty pages in a range, and waits for them. That does not make them durable.
func writeBack(fd int, off int64, length int) error {
	const flags = unix.SYNC_FILE_RANGE_WAIT_BEFORE | unix.SYNC_FILE_RANGE_WRITE | unix.SYNC_FILE_RANGE_WAIT_AFTER
	return uninterrupted(func() error { return unix.SyncFileRange(fd, off, int64(length), flags) })
}
