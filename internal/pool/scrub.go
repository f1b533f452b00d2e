package pool

import (
	"bytes"
	"sync"

	"github.com/lrcfs/lrcfs/internal/disk"
)

// Checked is what CheckLabels read, found and repaired.
type Checked struct {
	Bytes           int64
	Found, Repaired int
}

// CheckLabels reads the label of every member and the root of every voter from the medium, and
// rewrites those that are wrong if repair is set.
func (p *Pool) CheckLabels(repair bool) (checked Checked) {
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
			file := p.roots.checkFile(m, name, repair && !p.readOnly)
			mu.Lock()
			checked.Bytes += file.Bytes
			checked.Found += file.Found
			checked.Repaired += file.Repaired
			mu.Unlock()
		}
	})
	return checked
}

// checkFile compares a member's label or root with what it should be. It reads before it takes w.mu,
// as a bad sector may take minutes to fail.
func (w *rootWriter) checkFile(m Member, name string, repair bool) (checked Checked) {
	root := w.table.currentRoot()
	got, err := m.Disk.InsistOnReadFile(disk.Foreground, name, maxRootSize)
	checked.Bytes = int64(len(got))
	if !disk.Answered(err) {
		return checked
	}

	w.mu.Lock()
	defer w.mu.Unlock()
	want := Label{Pool: root.Pool, Disk: m.ID}.encode()
	if name == rootFile {
		if record := root.member(m.ID); record == nil || record.Out {
			return checked
		}
		// The file may rightly differ if a newer root was written since the read, or while the next root is
		// contested.
		if w.table.currentRoot() != root || w.contested {
			return checked
		}
		if want, err = (rootCopy{Disk: m.ID, Root: root}).encode(); err != nil {
			return checked
		}
	}
	if bytes.Equal(got, want) || isGone(w.table.disk(m.Number)) {
		return checked
	}
	checked.Found++
	m.Disk.NoteChecksumError()
	if repair && rewrite(m.Disk, name, want) {
		checked.Repaired++
	}
	return checked
}

// RepairLabel is told the name of a file that could not be read, and rewrites the file if it is the member's label.
// An unreadable root needs no repair: a disk that was hung is given the next root anyway.
func (p *Pool) RepairLabel(m Member, name string) {
	p.roots.mu.Lock()
	defer p.roots.mu.Unlock()
	switch {
	case name != labelFile || p.readOnly:
	case p.InPlace(m.Number):
		rewrite(m.Disk, name, Label{Pool: p.Root().Pool, Disk: m.ID}.encode())
	case !p.Displaced(m.Number):
		m.Disk.NoteUnreadable(name) // it is hung, so try again later
	}
}

// rewrite replaces a damaged file. If the disk is busy with its next bad sector, the damage is reported anew,
// and comes back to RepairLabel. After any other failure, the disk counts the error and a scrub tries again.
func rewrite(d *disk.Disk, name string, contents []byte) (repaired bool) {
	err := d.WriteFile(disk.Foreground, name, contents)
	if !disk.Answered(err) {
		d.NoteUnreadable(name)
	}
	return err == nil
}
