package pool

import (
	"bytes"
	"errors"
	"maps"
	"slices"

	"github.com/lrcfs/lrcfs/internal/disk"
)

// Checked is what CheckLabels read, found and mended.
type Checked struct {
	Bytes           int64
	Found, Repaired int
}

// CheckLabels reads the label and the root of every voter from the medium, and
// rewrites those that are wrong if mend is set.
func (p *Pool) CheckLabels(mend bool) (checked Checked) {
	p.updating.Take()
	defer p.updating.Release()
	root := p.Root()
	for _, m := range p.membersOf(root) {
		if m.Out || !m.Readable() {
			continue
		}
		files := map[string][]byte{labelFile: Label{Pool: root.Pool, Disk: m.ID}.encode()}
		// While a rival may be about, a disk can rightly hold another root.
		if text, err := (rootCopy{Disk: m.ID, Root: root}).encode(); err == nil && !p.contested {
			files[rootFile] = text
		}
		for _, name := range slices.Sorted(maps.Keys(files)) {
			want := files[name]
			got, err := m.Disk.ReadFile(disk.Foreground, name, maxRootSize)
			checked.Bytes += int64(len(got))
			if bytes.Equal(got, want) || errors.Is(err, disk.ErrHung) || checkInPlace(m.Disk) != nil {
				continue
			}
			checked.Found++
			m.Disk.NoteChecksumError()
			if mend && !p.readOnly && m.Disk.WriteFile(disk.Foreground, name, want) == nil {
				checked.Repaired++
			}
		}
	}
	return checked
}
