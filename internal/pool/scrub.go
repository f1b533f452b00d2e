package pool

import (
	"bytes"
	"sync"

	"github.com/lrcfs/lrcfs/internal/disk"
)

// Checked is what CheckLabels read, found and mended.
type Checked struct {
	Bytes           int64
	Found, Repaired int
}

// CheckLabels reads the label of every member and the root of every voter from the medium, and
// rewrites those that are wrong if mend is set.
func (p *Pool) CheckLabels(mend bool) (checked Checked) {
	var mu sync.Mutex
	each(p.Members(), func(m Member) {
		if m.Offline || !m.MayAnswerSoon() {
			return
		}
		names := []string{labelFile}
		if !m.Out {
			names = append(names, rootFile)
		}
		for _, name := range names {
			one := p.checkFile(m, name, mend && !p.readOnly)
			mu.Lock()
			checked = Checked{checked.Bytes + one.Bytes, checked.Found + one.Found, checked.Repaired + one.Repaired}
			mu.Unlock()
		}
	})
	return checked
}

// checkFile reads without the turn to update, as a bad sector may take minutes to fail.
func (p *Pool) checkFile(m Member, name string, mend bool) (checked Checked) {
	root := p.Root()
	got, err := m.Disk.InsistOnReadFile(disk.Foreground, name, maxRootSize)
	checked.Bytes = int64(len(got))
	if !disk.Answered(err) {
		return checked
	}

	p.updating.Lock()
	defer p.updating.Unlock()
	want := Label{Pool: root.Pool, Disk: m.ID}.encode()
	if name == rootFile {
		if record := root.member(m.ID); record == nil || record.Out {
			return checked
		}
		// A newer root has replaced the file. And while a rival may be about, a disk can rightly hold another root.
		if p.Root() != root || p.contested {
			return checked
		}
		if want, err = (rootCopy{Disk: m.ID, Root: root}).encode(); err != nil {
			return checked
		}
	}
	if bytes.Equal(got, want) || p.Displaced(m.Number) {
		return checked
	}
	checked.Found++
	m.Disk.NoteChecksumError()
	if mend && rewrite(m.Disk, name, want) {
		checked.Repaired++
	}
	return checked
}

// MendLabel writes a member's label anew, if that is the file named, which could not be read.
// Its root needs no such help: a disk that was hung is given the next.
func (p *Pool) MendLabel(m Member, name string) {
	p.updating.Lock()
	defer p.updating.Unlock()
	switch {
	case name != labelFile || p.readOnly:
	case p.InPlace(m.Number):
		rewrite(m.Disk, name, Label{Pool: p.Root().Pool, Disk: m.ID}.encode())
	case !p.Displaced(m.Number):
		m.Disk.NoteUnreadable(name) // it is hung, so try again later
	}
}

// rewrite replaces a damaged file. If the disk is busy with its next bad sector, the damage is reported anew,
// and comes back to MendLabel. After any other failure, the disk counts the error and a scrub tries again.
func rewrite(d *disk.Disk, name string, contents []byte) (mended bool) {
	err := d.WriteFile(disk.Foreground, name, contents)
	if !disk.Answered(err) {
		d.NoteUnreadable(name)
	}
	return err == nil
}
