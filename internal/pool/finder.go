package pool

import (
	"errors"
	"fmt"
	"sync"

	"github.com/lrcfs/lrcfs/internal/disk"
)

// A labelledDisk is a labelled disk, open but not yet accepted as a member.
type labelledDisk struct {
	disk  *disk.Disk
	label Label
	root  *Root // nil if it cannot be read
	// newer is set if the root claims a later format, which may also be damage.
	newer error
}

func (s labelledDisk) path() string { return s.disk.Identity().Path }

// inspect reads what a disk says of itself. The root stands in for a damaged
// label, but not for an absent one.
func inspect(d *disk.Disk) (labelledDisk, error) {
	label, labelErr := readLabel(d)
	if errors.Is(labelErr, ErrNoLabel) || errors.Is(labelErr, ErrNewerFormat) || !disk.Answered(labelErr) {
		return labelledDisk{}, labelErr
	}
	s := labelledDisk{disk: d, label: label}
	held, rootErr := readRoot(d)
	switch {
	case !disk.Answered(rootErr):
		return labelledDisk{}, rootErr
	case rootErr == nil && labelErr != nil:
		s.label, s.root = Label{Pool: held.Root.Pool, Disk: held.Disk}, held.Root
	case labelErr != nil:
		return labelledDisk{}, fmt.Errorf("its label cannot be read: %w", labelErr)
	case rootErr == nil && held.Root.Pool == label.Pool:
		s.root = held.Root
	case errors.Is(rootErr, ErrNewerFormat):
		s.newer = rootErr
	}
	return s, nil
}

// A finder opens disks, and never has more than one thread stuck on a path.
type finder struct {
	opener  disk.Opener
	opening sync.Map // the paths whose open has not returned
}

// open opens the disk at path. The supervisor decides how long the disk may stall; with nil, that is
// disk.Deadline.
func (f *finder) open(path string, supervisor disk.Supervisor) (*disk.Disk, error) {
	if _, stuck := f.opening.LoadOrStore(path, nil); stuck {
		return nil, disk.ErrHung
	}
	return disk.OpenSupervised(func(path string) (disk.Device, error) {
		defer f.opening.Delete(path)
		return f.opener(path)
	}, path, supervisor)
}

// look opens and inspects the disk at path. It takes no lock.
func (f *finder) look(path string, supervisor disk.Supervisor) (labelledDisk, error) {
	d, err := f.open(path, supervisor)
	if err != nil {
		return labelledDisk{}, err
	}
	return inspectOrRelease(d)
}

func inspectOrRelease(d *disk.Disk) (labelledDisk, error) {
	s, err := inspect(d)
	if err == nil {
		err = checkInPlace(d)
	}
	if err != nil {
		release(d)
		return labelledDisk{}, err
	}
	return s, nil
}
