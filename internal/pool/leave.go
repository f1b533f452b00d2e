package pool

import (
	"path"
	"slices"

	"github.com/lrcfs/lrcfs/internal/disk"
)

// maxFormer is how many dismissed members are remembered.
const maxFormer = 16

// Retire marks members as Leaving. They stay until Dismiss.
func (p *Pool) Retire(members []Member) error {
	return p.Update(func(root *Root) { root.edit(members, func(r *Record) { r.Leaving = true }) })
}

// Dismiss ends the membership of a disk that nothing refers to any more. drained says that the disk is known to
// hold no block that the pool lacks, and EmptyFormer then empties it. Otherwise RecallFormer takes the disk back
// when it turns up.
func (p *Pool) Dismiss(m Member, drained bool) error {
	p.prober.mu.Lock()
	defer p.prober.mu.Unlock()
	if now := p.Root().member(m.ID); now == nil || !now.Leaving {
		return nil // it was added again
	}
	former := Record{Number: m.Number, ID: m.ID, Slot: m.Slot, Path: m.Path, Drained: drained}
	err := p.Update(func(root *Root) {
		root.Former = append(root.Former[max(0, len(root.Former)+1-maxFormer):], former)
		root.Members = slices.DeleteFunc(root.Members, func(r Record) bool { return r.Number == m.Number })
	})
	if d := p.Disk(m.Number); d != nil && p.Root().member(m.ID) == nil {
		p.table.update(m.Number, func(s *memberState) { s.disk, s.whyMissing = nil, errFormer })
		release(d)
	}
	return err
}

// EmptyFormer deletes the pool's files from the former members that are at their old paths and hold nothing that
// the pool may need. At a path without a labelled disk, it does no disk I/O.
func (p *Pool) EmptyFormer() error {
	p.emptying.Lock()
	defer p.emptying.Unlock()
	var done []Record
	for _, former := range p.Root().Former {
		seen, err := p.lookAtFormer(string(former.Path))
		if err != nil {
			continue
		}
		d := seen.disk
		if p.Root().formerRecord(seen) == nil || p.eraseFormer(d) {
			done = append(done, former)
		}
		release(d)
	}
	if len(done) == 0 {
		return nil
	}
	return p.Update(func(root *Root) {
		root.Former = slices.DeleteFunc(root.Former, func(r Record) bool { return slices.Contains(done, r) })
	})
}

// eraseFormer erases a former member if that is safe, and reports whether it did.
func (p *Pool) eraseFormer(d *disk.Disk) bool {
	if !p.isDisposable(d) {
		return false
	}
	// The root that dismissed the member must be beyond doubt before its files go.
	if p.Settle() != nil || d.Lock() != nil {
		return false
	}
	return erase(d)
}

// RecallFormer makes leaving members again of the former ones that have turned up with fragments, at their
// old paths or at the others given. The pool may have lost blocks since they were dismissed, so they give
// what they have before they are emptied.
func (p *Pool) RecallFormer(paths ...string) error {
	p.emptying.Lock()
	defer p.emptying.Unlock()
	formers := p.Root().Former
	if len(formers) == 0 {
		return nil
	}
	for _, former := range formers {
		paths = append(slices.Clip(paths), string(former.Path))
	}
	for _, path := range paths {
		seen, err := p.lookAtFormer(path)
		if err != nil {
			continue
		}
		d := seen.disk
		if former := p.Root().formerRecord(seen); former == nil || p.isDisposable(d) || readMedium(d) != nil {
			release(d)
		} else if err := p.recall(*former, d); err != nil {
			return err
		}
	}
	return nil
}

// recall makes a former member a leaving member again. It owns d, and closes it if it fails.
func (p *Pool) recall(former Record, d *disk.Disk) error {
	p.prober.mu.Lock()
	defer p.prober.mu.Unlock()
	if d.Lock() != nil {
		release(d) // somebody is reading it, or adding it anew
		return nil
	}
	p.table.add(former.Number, new(memberState))
	p.prober.attach(former.Number, d)
	member := former
	member.Leaving = true
	err := p.Update(func(root *Root) {
		root.Former = slices.DeleteFunc(root.Former, func(r Record) bool { return r == former })
		root.Members = append(root.Members, member)
	})
	if p.Root().member(former.ID) == nil {
		p.table.update(former.Number, func(s *memberState) { s.disk, s.whyMissing = nil, errFormer })
		release(d)
	}
	return err
}

// lookAtFormer opens the disk at a path, unless a present member has that path.
func (p *Pool) lookAtFormer(path string) (labelledDisk, error) {
	if slices.ContainsFunc(p.Members(), func(m Member) bool { return string(m.Path) == path }) {
		return labelledDisk{}, errDuplicate
	}
	return p.finder.look(path, nil)
}

// formerRecord returns a disk's record if it was dismissed, and has not been written apart from the pool since.
func (r *Root) formerRecord(seen labelledDisk) *Record {
	if seen.label.Pool != r.Pool {
		return nil
	}
	i := slices.IndexFunc(r.Former, func(m Record) bool { return m.ID == seen.label.Disk })
	if i < 0 || seen.root != nil && (diverged(r, seen.root) || compareAge(seen.root, r) > 0) {
		return nil
	}
	return &r.Former[i]
}

// isDisposable reports whether d is a former member that can add no block to the pool.
func (p *Pool) isDisposable(d *disk.Disk) bool {
	seen, err := inspect(d)
	if err != nil {
		return false
	}
	former := p.Root().formerRecord(seen)
	if former == nil {
		return false
	}
	if former.Drained {
		return true
	}
	fragments, err := sampleFiles(d, fragmentsDir)
	return err == nil && len(fragments) == 0
}

// erase deletes a pool's files from a disk. The label goes last, so the work can be taken up again.
func erase(d *disk.Disk) bool {
	if !empty(d, fragmentsDir) || !empty(d, MetadataDir) {
		return false
	}
	_ = d.Remove(disk.Foreground, testFile) // there is rarely one
	eraseLabel(d)
	return d.Probe(labelFile) != nil
}

func empty(d *disk.Disk, dir string) bool {
	entries, _ := d.List(disk.Foreground, dir) // a directory that is gone counts as empty
	for _, entry := range entries {
		name := path.Join(dir, entry.Name)
		if entry.Dir && !empty(d, name) || d.Remove(disk.Foreground, name) != nil {
			return false
		}
	}
	// Without the sync, a power cut could bring files back on a disk that has no label to say whose they are.
	return len(entries) == 0 || d.SyncDir(disk.Foreground, dir) == nil
}
