package pool

import (
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/dustin/go-humanize"
	"github.com/google/uuid"

	"github.com/lrcfs/lrcfs/internal/base/escape"
	"github.com/lrcfs/lrcfs/internal/disk"
	"github.com/lrcfs/lrcfs/lrc"
)

// MinSize is the least space that a disk must offer.
const MinSize = 32 << 20

// The ceilings of a new pool. Zero is no inode or segment, and inode 1 is the top directory.
const (
	firstInodeCeiling   = 2
	firstSegmentCeiling = 1
)

// Create makes a pool of empty directories, using at most size bytes of each
// (zero: all). If it fails, it leaves them as they were.
func Create(open disk.Opener, paths []string, code *lrc.Code, size int64) (warnings []string, err error) {
	switch {
	case len(paths) < code.Fragments():
		return nil, fmt.Errorf("too few disks: %s needs %d disks, and %d are named; "+
			"name more, or leave out --code to get one that fits",
			code, code.Fragments(), len(paths))
	case len(paths) > MaxDisks:
		return nil, fmt.Errorf("a pool has at most %d disks, and %d are named; make several pools",
			MaxDisks, len(paths))
	}
	if err := checkSize(size); err != nil {
		return nil, err
	}
	if err := needFiles(paths, code); err != nil {
		return nil, err
	}
	var disks []*disk.Disk
	waitForAll := newSupervisor(&discoveryPolicy{waitForAll: true})
	defer func() { each(disks, release) }()
	for _, path := range paths {
		d, err := disk.OpenSupervised(orDefaultOpener(open), path, waitForAll)
		if err != nil {
			return nil, errUnusable(path, err)
		}
		disks = append(disks, d)
		for _, other := range disks[:len(disks)-1] {
			if err := refuseOverlap(d.Identity().Path, other.Identity().Path); err != nil {
				return nil, err
			}
		}
	}
	if err := claimAll(disks); err != nil {
		return nil, err
	}
	root := firstRoot(disks, code, size)
	return sharedDevices(root.Members), labelAll(disks, root.Members, root)
}

func checkSize(size int64) error {
	if size != 0 && size < MinSize {
		return fmt.Errorf("a size of %d bytes is too small; give at least %s", size, humanize.IBytes(MinSize))
	}
	return nil
}

func firstRoot(disks []*disk.Disk, code *lrc.Code, size int64) *Root {
	root := &Root{
		Pool: uuid.New(), Seq: 1, Code: code.String(), Created: time.Now().UTC(),
		UID: uint32(os.Geteuid()), GID: uint32(os.Getegid()),
		InodeCeiling: firstInodeCeiling, SegmentCeiling: firstSegmentCeiling, NextMember: uint32(len(disks)),
	}
	for slot, d := range disks {
		root.Members = append(root.Members, newRecord(d, uint32(slot), slot, size))
	}
	root.arrangeSlots()
	return root
}

func newRecord(d *disk.Disk, number uint32, slot int, size int64) Record {
	at := d.Identity()
	return Record{
		Number: number, ID: uuid.New(), Slot: slot, Cap: size, Path: Path(at.Path), MountPoint: Path(at.MountPoint),
		Device: at.Domain,
	}
}

// labelAll labels each disk as its record says, all at once. If any fails, it leaves none labelled.
func labelAll(disks []*disk.Disk, records []Record, root *Root) error {
	errs := make([]error, len(disks))
	var writing sync.WaitGroup
	for i, d := range disks {
		writing.Go(func() { errs[i] = writeLabel(d, records[i].ID, root) })
	}
	writing.Wait()
	for i, err := range errs {
		if err != nil {
			each(disks, eraseLabel)
			return fmt.Errorf("cannot write to %s: %w; check its permissions and free space",
				disks[i].Identity().Path, err)
		}
	}
	return nil
}

func errUnusable(path string, why error) error {
	return fmt.Errorf("cannot use %s as a disk (%w); "+
		"name an empty directory that is yours, making it with mkdir if need be", path, why)
}

func refuseOverlap(a, b string) error {
	if inside(b, a) {
		a, b = b, a
	}
	switch {
	case a == b:
		return errNamedTwice(a)
	case inside(a, b):
		return fmt.Errorf("disk %s is inside disk %s; give each disk a directory of its own", a, b)
	}
	return nil
}

// claimAll is claimEmpty for several directories. It lists them together first, so that drives which
// sleep wake together, and then claims them in order, so that of two processes one wins.
func claimAll(disks []*disk.Disk) error {
	each(disks, func(d *disk.Disk) { _, _ = d.List(disk.Foreground, ".") }) // claimEmpty reports any error
	for _, d := range disks {
		if err := claimEmpty(d); err != nil {
			return err
		}
	}
	return nil
}

// claimEmpty locks a directory that is fit to become a disk.
func claimEmpty(d *disk.Disk) error {
	path := d.Identity().Path
	if err := checkEmpty(d); err != nil {
		return err
	}
	if space, err := d.Space(); err != nil {
		return errUnusable(path, err)
	} else if space.Free < MinSize {
		return fmt.Errorf("%s has only %s free; a disk needs at least %s",
			path, humanize.IBytes(uint64(space.Free)), humanize.IBytes(MinSize))
	}
	if err := d.Lock(); errors.Is(err, disk.ErrLocked) {
		return fmt.Errorf("%s is %w, or is named twice through a bind mount; name each disk once", path, err)
	} else if err != nil {
		return errUnusable(path, err)
	}
	return nil
}

func checkEmpty(d *disk.Disk) error {
	path := d.Identity().Path
	if d.Probe(labelFile) == nil {
		if _, err := inspect(d); err == nil || errors.Is(err, ErrNewerFormat) {
			return fmt.Errorf("%s is already a disk of a pool; "+
				"mount that pool, or empty the directory if its data is no longer wanted", path)
		}
	}
	entries, err := d.List(disk.Foreground, ".")
	if err != nil {
		return errUnusable(path, err)
	}
	for _, entry := range entries {
		if entry.Name != "lost+found" {
			return fmt.Errorf("%s is not empty (it holds %q); name an empty directory", path, entry.Name)
		}
	}
	return nil
}

// sharedDevices warns of each set of members that have a drive in common.
func sharedDevices(members []Record) (warnings []string) {
	var drives []string
	paths := map[string][]string{}
	for _, m := range members {
		for _, drive := range disk.Drives(m.Device) {
			drives = append(drives, drive)
			paths[drive] = append(paths[drive], escape.Name(string(m.Path)))
		}
	}
	for _, drive := range drives {
		shared := paths[drive]
		delete(paths, drive) // so that each drive is considered once
		if drive == "" || len(shared) < 2 {
			continue
		}
		warning := fmt.Sprintf("%d disks share one device, and will be lost together if it fails: %s. "+
			"For real data, give each disk a drive of its own", len(shared), strings.Join(shared, ", "))
		if !slices.Contains(warnings, warning) {
			warnings = append(warnings, warning)
		}
	}
	return warnings
}

// SharedDevices warns of the members that stay in the pool and have a drive in common.
func (p *Pool) SharedDevices() []string {
	return sharedDevices(slices.DeleteFunc(slices.Clone(p.Root().Members), func(r Record) bool { return r.Leaving }))
}
