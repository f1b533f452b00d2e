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

// Dismiss ends the membership of a disk that nothing refers to any more. EmptyFormer then empties it.
func (p *Pool) Dismiss(m Member) error {
	p.probing.Take()
	defer p.probing.Release()
	if now := p.Root().member(m.ID); now == nil || !now.Leaving {
		return nil // it was added again
	}
	err := p.Update(func(root *Root) {
		root.Former = append(root.Former[max(0, len(root.Former)+1-maxFormer):], Record{Number: m.Number, ID: m.ID, Path: m.Path})
		root.Members = slices.DeleteFunc(root.Members, func(r Record) bool { return r.Number == m.Number })
	})
	if d := p.Disk(m.Number); d != nil && p.Root().member(m.ID) == nil {
		p.withSeat(m.Number, func(s *seat) { s.disk, s.absence = nil, errFormer })
		release(d)
	}
	return err
}

// EmptyFormer deletes the pool's files from the former members that are at their old paths.
// Where there is no labelled disk, it does no disk I/O.
func (p *Pool) EmptyFormer() error {
	p.emptying.Take()
	defer p.emptying.Release()
	var done []Record
	for _, former := range p.Root().Former {
		if slices.ContainsFunc(p.Root().Members, func(m Record) bool { return m.Path == former.Path }) {
			continue
		}
		seen, err := p.finder.look(string(former.Path))
		if err != nil {
			continue
		}
		if !p.isFormer(seen.disk) || p.Settle() == nil && seen.disk.Lock() == nil && erase(seen.disk) {
			done = append(done, former)
		}
		release(seen.disk)
	}
	if len(done) == 0 {
		return nil
	}
	return p.Update(func(root *Root) {
		root.Former = slices.DeleteFunc(root.Former, func(r Record) bool { return slices.Contains(done, r) })
	})
}

// isFormer reports whether d was dismissed, and has not been written apart from the pool since.
func (p *Pool) isFormer(d *disk.Disk) bool {
	root := p.Root()
	seen, err := inspect(d)
	return err == nil && seen.label.Pool == root.Pool &&
		slices.ContainsFunc(root.Former, func(r Record) bool { return r.ID == seen.label.Disk }) &&
		(seen.root == nil || !diverged(root, seen.root) && compareAge(seen.root, root) <= 0)
}

// erase deletes a pool's files from a disk. The label goes last, so the work can be taken up again.
func erase(d *disk.Disk) bool {
	if !empty(d, fragmentsDir) || !empty(d, MetadataDir) {
		return false
	}
	_ = d.Remove(disk.Foreground, trialFile) // there is rarely one
	eraseLabel(d)
	return d.Probe(labelFile) != nil
}

func empty(d *disk.Disk, dir string) bool {
	entries, _ := d.List(disk.Foreground, dir) // one that is gone is empty
	for _, entry := range entries {
		name := path.Join(dir, entry.Name)
		if entry.Dir && !empty(d, name) || d.Remove(disk.Foreground, name) != nil {
			return false
		}
	}
	return true
}
