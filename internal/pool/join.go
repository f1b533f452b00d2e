package pool

import (
	"errors"
	"fmt"
	"io/fs"
	"path"
	"slices"
	"syscall"

	"github.com/lrcfs/lrcfs/internal/disk"
)

// A newMember is a directory that is to become a member.
type newMember struct {
	disk   *disk.Disk
	record Record
}

func split(joining []newMember) (disks []*disk.Disk, records []Record) {
	for _, r := range joining {
		disks, records = append(disks, r.disk), append(records, r.record)
	}
	return disks, records
}

func replacementFor(old Member, d *disk.Disk) newMember {
	r := newMember{d, newRecord(d, 0, old.Slot, old.Cap)}
	r.record.Tags = old.Tags
	return r
}

// Add makes members of empty directories, using at most size bytes of each (zero: all). Naming a member that is
// leaving cancels its removal.
func (p *Pool) Add(paths []string, size int64, tag Tagger) (warnings []string, err error) {
	if total := len(p.Root().Members) + len(paths); total > MaxDisks {
		return nil, fmt.Errorf("a pool has at most %d disks, and that would make %d; make another pool",
			MaxDisks, total)
	}
	if err := checkSize(size); err != nil {
		return nil, err
	}
	if err := p.Root().needFiles(p.readOnly, paths...); err != nil {
		return nil, err
	}
	p.Probe()
	p.prober.mu.Lock()
	defer p.prober.mu.Unlock()
	var joining []newMember
	var kept []Member
	slots := p.Root().freeSlots(len(paths))
	for i, path := range paths {
		if m, err := findMember(p.Members(), path); err == nil && m.Leaving && m.Readable() {
			kept = append(kept, m)
			continue
		}
		d, err := p.finder.open(path, p.supervisor)
		if err != nil {
			each(joining, func(r newMember) { release(r.disk) })
			return nil, errUnusable(path, err)
		}
		joining = append(joining, newMember{d, newRecord(d, 0, slots[i], size)})
		tag(i, &joining[len(joining)-1].record.Tags)
	}
	if err := p.join(joining); err != nil {
		return nil, err
	}
	err = p.Update(func(root *Root) {
		root.edit(kept, func(r *Record) { r.Leaving = false })
		root.arrangeSlots()
	})
	return p.SharedDevices(), err
}

func (r *Root) freeSlots(count int) (slots []int) {
	for slot := 0; len(slots) < count; slot++ {
		if !slices.ContainsFunc(r.Members, func(m Record) bool { return m.Slot == slot && !m.Leaving }) {
			slots = append(slots, slot)
		}
	}
	return slots
}

// Replace makes the empty directory at path a member in the place of old, which
// is a path or an id. Old stays, as Leaving, until Dismiss. Repeating a Replace
// that was interrupted does no harm.
func (p *Pool) Replace(old, path string) error {
	p.Probe()
	p.prober.mu.Lock()
	defer p.prober.mu.Unlock()
	m, err := findMember(p.Members(), old)
	if err != nil {
		return err
	}
	d, err := p.finder.open(path, p.supervisor)
	if err != nil {
		return errUnusable(path, err)
	}
	if m.Leaving && slices.ContainsFunc(p.Members(), func(next Member) bool {
		return next.Slot == m.Slot && next.Usable() && string(next.Path) == d.Identity().Path
	}) {
		release(d)
		return nil
	}
	return p.join([]newMember{replacementFor(m, d)}, m)
}

// join makes members of new disks, and marks others as leaving in the same root. It owns the new disks, and closes
// them if it fails. Labels are written before the root names them, so a crash between the two leaves the pool as
// it was.
func (p *Pool) join(joining []newMember, leaving ...Member) (err error) {
	var labelled bool
	defer func() {
		for _, r := range joining {
			if p.Root().member(r.record.ID) != nil {
				continue
			}
			if labelled {
				eraseLabel(r.disk)
			}
			release(r.disk)
		}
		p.MeasureSpace()
	}()
	if err := p.prepareToJoin(joining); err != nil {
		return err
	}
	disks, records := split(joining)
	if err := labelAll(disks, records, p.Root()); err != nil {
		return err
	}
	labelled = true
	first := p.Root().NextMember
	for i, r := range joining {
		joining[i].record.Number = first + uint32(i)
		r.disk.Supervise(p.supervisor)
		p.table.add(first+uint32(i), &memberState{disk: r.disk})
	}
	return p.Update(func(root *Root) {
		root.edit(leaving, func(r *Record) { r.Leaving = true })
		for _, r := range joining {
			root.Members = append(root.Members, r.record)
		}
		root.NextMember = first + uint32(len(joining))
	})
}

// prepareToJoin leaves the new disks empty and locked, or says why one of them cannot join.
func (p *Pool) prepareToJoin(joining []newMember) error {
	if p.readOnly {
		return errReadOnly
	}
	for i, r := range joining {
		for _, m := range p.Members() {
			if m.Path == r.record.Path && (m.Disk != nil || m.State == Offline && checkEmpty(r.disk) != nil) {
				return fmt.Errorf("%s is already a disk of this pool; name an empty directory", m.Path)
			}
			if err := refuseOverlap(string(r.record.Path), string(m.Path)); err != nil && m.Path != r.record.Path {
				return err
			}
		}
		for _, other := range joining[:i] {
			if err := refuseOverlap(string(r.record.Path), string(other.record.Path)); err != nil {
				return err
			}
		}
	}
	if err := p.Settle(); err != nil {
		return err
	}
	disks, _ := split(joining)
	each(disks, func(d *disk.Disk) {
		if (p.Root().isUnfinished(d) || p.isDisposable(d)) && d.Lock() == nil {
			erase(d)
		}
	})
	return claimAll(disks)
}

// isUnfinished reports whether d holds no more than a crash in join leaves.
func (r *Root) isUnfinished(d *disk.Disk) bool {
	seen, err := inspect(d)
	if err == nil && (seen.label.Pool != r.Pool || r.member(seen.label.Disk) != nil) {
		return false
	}
	if errors.Is(err, syscall.EIO) {
		return false // a dead drive, whose filesystem lists it from the cache
	}
	for _, dir := range append([]string{"."}, directories...) {
		entries, err := d.List(disk.Foreground, dir)
		if err != nil && !errors.Is(err, fs.ErrNotExist) {
			return false
		}
		if slices.ContainsFunc(entries, func(e disk.Entry) bool {
			return e.Name != "lost+found" && !slices.Contains(labelFiles, path.Join(dir, e.Name))
		}) {
			return false
		}
	}
	return true
}
