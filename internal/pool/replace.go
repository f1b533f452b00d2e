package pool

import (
	"errors"
	"fmt"
	"io/fs"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"github.com/lrcfs/lrcfs/internal/disk"
)

// shortestID is the fewest leading characters of a disk's id that name it.
const shortestID = 8

// Replace makes the empty directory at path a member in the place of old, which
// is a path or an id. Old stays, as Leaving, until Dismiss. Repeating a Replace
// that was interrupted does no harm.
func (p *Pool) Replace(old, path string) error {
	p.Probe()
	p.probing.Take()
	defer p.probing.Release()
	d, err := p.finder.open(path)
	if err != nil {
		return errUnusable(path, err)
	}
	m, err := p.find(old)
	if err == nil && m.Leaving && p.hasSuccessorAt(m, d.Identity().Path) {
		release(d)
		return nil
	}
	if err != nil {
		release(d)
		return err
	}
	return p.succeed(m, d)
}

// find returns the member that a user means: of two at one path, the one that is leaving.
func (p *Pool) find(name string) (Member, error) {
	id := strings.ToLower(strings.TrimSpace(name))
	paths := []string{absolute(name), resolved(absolute(name))}
	matches := slices.DeleteFunc(p.Members(), func(m Member) bool {
		return !slices.Contains(paths, string(m.Path)) && (len(id) < shortestID || !strings.HasPrefix(m.ID.String(), id))
	})
	if len(matches) == 0 {
		return Member{}, fmt.Errorf("%s is not a disk of this pool; lrcfs status lists their paths and ids", name)
	}
	if last := matches[len(matches)-1]; last.State == Missing {
		return last, nil
	}
	return matches[0], nil
}

// resolved follows the symlinks in as much of a path as exists.
func resolved(path string) string {
	if target, err := filepath.EvalSymlinks(path); err == nil {
		return target
	}
	if dir := filepath.Dir(path); dir != path {
		return filepath.Join(resolved(dir), filepath.Base(path))
	}
	return path
}

func (p *Pool) hasSuccessorAt(old Member, path string) bool {
	return slices.ContainsFunc(p.Members(), func(m Member) bool {
		return m.Slot == old.Slot && m.Usable() && string(m.Path) == path
	})
}

// succeed takes over d. The label is written before the root names the disk, so
// a crash between the two leaves the pool as it was.
func (p *Pool) succeed(old Member, d *disk.Disk) error {
	record := newRecord(d, p.Root().NextMember, old.Slot, old.Cap)
	if err := p.label(d, record); err != nil {
		release(d)
		return err
	}
	p.mu.Lock()
	p.seats[record.Number] = &seat{disk: d}
	p.mu.Unlock()
	err := p.Update(func(root *Root) {
		for i, m := range root.Members {
			root.Members[i].Leaving = m.Leaving || m.Number == old.Number
		}
		root.Members = append(root.Members, record)
		root.NextMember = record.Number + 1
	})
	if p.Root().member(record.ID) == nil {
		eraseLabel(d)
		release(d)
	}
	p.MeasureSpace()
	return err
}

func (p *Pool) label(d *disk.Disk, record Record) error {
	if p.readOnly {
		return errReadOnly
	}
	for _, m := range p.Members() {
		if m.Disk != nil && m.Path == record.Path {
			return fmt.Errorf("%s is already a disk of this pool; name an empty directory", m.Path)
		}
		if err := refuseOverlap(string(record.Path), string(m.Path)); err != nil && m.Path != record.Path {
			return err
		}
	}
	if err := p.Settle(); err != nil {
		return err
	}
	if p.isUnfinished(d) && d.Lock() == nil {
		eraseLabel(d)
	}
	if err := claimEmpty(d); err != nil {
		return err
	}
	if err := writeLabel(d, record.ID, p.Root()); err != nil {
		eraseLabel(d)
		return fmt.Errorf("cannot write to %s: %w; check its permissions and free space", record.Path, err)
	}
	return nil
}

// isUnfinished reports whether d holds no more than a crash in succeed leaves.
func (p *Pool) isUnfinished(d *disk.Disk) bool {
	root := p.Root()
	if seen, err := inspect(d); err == nil && (seen.label.Pool != root.Pool || root.member(seen.label.Disk) != nil) {
		return false
	}
	for _, dir := range append([]string{"."}, directories...) {
		entries, err := d.List(disk.Foreground, dir)
		if err != nil && !errors.Is(err, fs.ErrNotExist) || slices.ContainsFunc(entries, func(e disk.Entry) bool {
			return e.Name != "lost+found" && !slices.Contains(skeleton, path.Join(dir, e.Name))
		}) {
			return false
		}
	}
	return true
}

// Adopt gives each missing member's place to an empty directory at its path, if
// that lies on the member's old mount point: otherwise the drive has probably not
// come up. It returns the paths adopted, and explains those it left.
func (p *Pool) Adopt() (adopted, refusals []string, err error) {
	p.Probe()
	p.probing.Take()
	defer p.probing.Release()
	for _, m := range p.Members() {
		if m.State != Missing || m.Leaving {
			continue
		}
		d, err := p.finder.open(string(m.Path))
		if err != nil {
			continue
		}
		if p.relabel(m, d) {
			adopted = append(adopted, string(m.Path))
			continue
		}
		if err := p.adoptable(m, d); err != nil {
			refusals = append(refusals, err.Error())
			release(d)
			continue
		}
		if err := p.succeed(m, d); err != nil {
			return adopted, refusals, err
		}
		adopted = append(adopted, string(m.Path))
	}
	return adopted, refusals, nil
}

// Emptied reports whether Adopt would take the directory at a member's path.
func (p *Pool) Emptied(m Member) bool {
	if m.State != Missing || m.Leaving {
		return false
	}
	d, err := disk.Open(p.finder.opener, string(m.Path))
	if err != nil {
		return false
	}
	defer release(d)
	return p.adoptable(m, d) == nil
}

func (p *Pool) adoptable(m Member, d *disk.Disk) error {
	if now := d.Identity().MountPoint; now != string(m.MountPoint) {
		return fmt.Errorf("%s was on the drive mounted at %s, and is now under %s, so it is left alone. "+
			"Mount the drive, or use this directory all the same with: lrcfs disk replace POOL %[1]s %[1]s", m.Path, m.MountPoint, now)
	}
	if err := checkEmpty(d); err != nil && !p.isUnfinished(d) {
		return fmt.Errorf("%w, and give it to lrcfs disk replace", err)
	}
	return nil
}

// relabel takes back a disk that has lost its label or a directory, but can still show that it is m.
func (p *Pool) relabel(m Member, d *disk.Disk) bool {
	root := p.Root()
	seen, err := inspect(d)
	if err != nil {
		held, err := readRoot(d)
		if err != nil {
			return false
		}
		seen = sighting{disk: d, label: Label{Pool: held.Root.Pool, Disk: held.Disk}, root: held.Root}
	}
	if p.readOnly || seen.label.Disk != m.ID || p.objection(root, seen) != nil ||
		d.Lock() != nil || writeLabel(d, m.ID, root) != nil {
		return false
	}
	p.attach(m.Number, d)
	return true
}

// Dismiss ends the membership of a disk that nothing refers to any more.
func (p *Pool) Dismiss(m Member) error {
	p.probing.Take()
	defer p.probing.Release()
	if d := p.Disk(m.Number); d != nil {
		p.withSeat(m.Number, func(s *seat) { s.disk, s.absence = nil, errFormer })
		release(d)
	}
	return p.Update(func(root *Root) {
		root.Members = slices.DeleteFunc(root.Members, func(r Record) bool { return r.Number == m.Number })
	})
}
