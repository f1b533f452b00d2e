package pool

import (
	"errors"
	"fmt"

	"github.com/lrcfs/lrcfs/internal/disk"
)

// Adopt replaces each missing member with the empty directory at its path, if the directory lies on the member's
// old mount point: otherwise the drive has probably not been mounted. It returns the paths adopted, and the reason
// for each path that it refused.
func (p *Pool) Adopt() (adopted, refusals []string, err error) {
	p.Probe()
	p.prober.mu.Lock()
	defer p.prober.mu.Unlock()
	for _, m := range p.Members() {
		if m.State != Missing || m.Leaving {
			continue
		}
		d, err := p.finder.open(string(m.Path), nil)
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
		if err := p.join([]newMember{replacementFor(m, d)}, m); err != nil {
			return adopted, refusals, err
		}
		adopted = append(adopted, string(m.Path))
	}
	return adopted, refusals, nil
}

// Emptied reports whether Adopt would take the directory at a member's path.
func (p *Pool) Emptied(m Member) bool {
	if m.State != Missing || m.Leaving || errors.Is(m.Reason, disk.ErrHung) {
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
			"Mount the drive, or use this directory all the same with: lrcfs disk replace POOL %[1]s %[1]s",
			m.Path, m.MountPoint, now)
	}
	if err := checkEmpty(d); err != nil && !p.Root().isUnfinished(d) {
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
		seen = labelledDisk{disk: d, label: Label{Pool: held.Root.Pool, Disk: held.Disk}, root: held.Root}
	}
	if p.readOnly || seen.label.Disk != m.ID || p.prober.checkReturning(root, seen) != nil {
		return false
	}
	if d.Lock() != nil || writeLabel(d, m.ID, root) != nil {
		return false
	}
	p.prober.attach(m.Number, d)
	return true
}
