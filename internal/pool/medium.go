package pool

import (
	"errors"
	"io"
	"io/fs"
	"path"
	"slices"
	"time"

	"github.com/lrcfs/lrcfs/internal/disk"
)

const (
	// maxSamples is how many files must be unreadable before a disk is taken to have failed.
	maxSamples = 3
	// maxQuickTries is how often a request that fails at once is made.
	maxQuickTries = 3
)

// readMedium returns nil once it has read any block from a disk's medium. That wakes a drive,
// and tells a dead one, whose filesystem may go on answering all else from its cache.
//
// It reads fragments or metadata if there are any. The label and the root are so small
// that a filesystem may keep them among its own metadata, which it caches.
func readMedium(d *disk.Disk) error { return sampleMedium(d, func(string) bool { return false }) }

// sampleMedium is readMedium with a callback for each file that cannot be read. The callback ends the sampling
// with success if it reports that it has found the drive alive in another way.
func sampleMedium(d *disk.Disk, unreadable func(name string) (alive bool)) error {
	samples, err := sampleFiles(d, fragmentsDir)
	if err == nil && len(samples) == 0 {
		samples, err = sampleFiles(d, MetadataDir)
	}
	if err != nil {
		return err
	}
	if read, err := readAny(d, samples, unreadable); read || err != nil {
		return err
	}
	_, err = readAny(d, []disk.Entry{{Name: labelFile}, {Name: rootFile}}, unreadable)
	return err
}

// readAny tries the files until the medium gives a block. It returns false and nil if no file proves anything.
func readAny(d *disk.Disk, samples []disk.Entry, unreadable func(name string) (alive bool)) (read bool, failure error) {
	for _, file := range samples {
		blocks := max(file.Size/disk.BlockSize, 1)
		for _, block := range slices.Compact([]int64{blocks - 1, 0}) {
			switch blank, err := readBlock(d, file.Name, block); {
			case blank: // it may be a hole, such as a failed write leaves, and that is read without the medium
			case err == nil || !disk.Answered(err):
				return err == nil, err
			case !errors.Is(err, fs.ErrNotExist): // a file that was deleted meanwhile proves nothing
				if unreadable(file.Name) {
					return true, nil
				}
				failure = err
			}
		}
	}
	return false, failure
}

// readBlock also reports whether the read worked and gave nothing but zeros.
func readBlock(d *disk.Disk, name string, block int64) (blank bool, err error) {
	err = withRetries(func() error {
		buf := disk.Alloc(disk.BlockSize)
		n, err := d.InsistOnReadAt(disk.Foreground, name, buf, block*disk.BlockSize, nil)
		if err != nil && !errors.Is(err, io.EOF) {
			return err
		}
		blank = !slices.ContainsFunc(buf[:n], func(b byte) bool { return b != 0 })
		return nil
	})
	return blank, err
}

// withRetries repeats a request that fails quickly, as a disk that fails now and then can still be read.
func withRetries(request func() error) (err error) {
	began := time.Now()
	for range maxQuickTries {
		err = request()
		if err == nil || errors.Is(err, fs.ErrNotExist) || !disk.Answered(err) || time.Since(began) >= disk.Noticeable {
			break
		}
	}
	return err
}

// sampleFiles returns a few files of a block or more from under dir, with their whole names.
// It looks in the last subdirectory first, as the newest is the likeliest to be cached.
func sampleFiles(d *disk.Disk, dir string) (samples []disk.Entry, err error) {
	var entries []disk.Entry
	err = withRetries(func() (err error) {
		entries, err = d.InsistOnList(disk.Foreground, dir)
		return err
	})
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	for _, entry := range slices.Backward(entries) {
		entry.Name = path.Join(dir, entry.Name)
		if entry.Dir {
			if inside, err := sampleFiles(d, entry.Name); err != nil || len(inside) > 0 {
				return inside, err
			}
		} else if entry.Size >= disk.BlockSize {
			samples = append(samples, entry)
		}
	}
	// The newest files may not have reached the medium yet, so the oldest go first.
	slices.Reverse(samples)
	return samples[:min(len(samples), maxSamples)], err
}
