package metalog

import (
	"context"
	"path"
	"slices"
	"strconv"

	"github.com/lrcfs/lrcfs/internal/disk"
	"github.com/lrcfs/lrcfs/internal/pool"
)

// A Copy is one member's copy of a checkpoint, log or journal.
type Copy struct {
	File   uint64
	Member uint32
}

// Check reads every copy of a file from the medium, and records the damaged copies in the root.
func (l *Log) Check(ctx context.Context, file pool.File, class disk.Class) (bytes int64, damaged int, err error) {
	p := l.cfg.Pool
	var bad []Copy
	for _, m := range p.Members() {
		if !m.MayAnswerSoon() || !slices.Contains(file.Disks, m.Number) || ctx.Err() != nil {
			continue
		}
		bytes += file.Size
		// A file that was replaced meanwhile is rightly gone.
		if isDamagedCopy(ctx, m.Disk, class, file) && !p.Displaced(m.Number) && names(p.Root(), file) {
			m.Disk.NoteChecksumError()
			bad = append(bad, Copy{file.ID, m.Number})
		}
	}
	return bytes, len(bad), l.RecordDamaged(bad...)
}

func (l *Log) suspectCopies() {
	l.RequestCheck()
	l.cfg.Housekeeping.Send()
}

// RequestCheck notes that some copy may be damaged.
func (l *Log) RequestCheck() { l.suspect.Store(true) }

// TakeCheckRequest reports whether a check was requested, as it is when a reader has gone around a copy.
func (l *Log) TakeCheckRequest() bool { return l.suspect.Swap(false) }

// RecordDamaged notes copies in the root. Their files stay, as their good blocks may be needed.
func (l *Log) RecordDamaged(copies ...Copy) error {
	if len(copies) == 0 || l.cfg.ReadOnly {
		return nil
	}
	marked := func(file pool.File) *pool.File {
		for _, c := range copies {
			if c.File == file.ID && !slices.Contains(file.Flawed, c.Member) {
				file.Flawed = append(slices.Clip(file.Flawed), c.Member)
			}
		}
		return &file
	}
	defer l.cfg.Changed.Send()
	return l.cfg.Pool.Update(func(root *pool.Root) {
		for i, file := range root.Log {
			root.Log[i] = *marked(file)
		}
		if root.Checkpoint != nil {
			root.Checkpoint = marked(*root.Checkpoint)
		}
		if root.Journal != nil {
			root.Journal = marked(*root.Journal)
		}
	})
}

// Sweep deletes the members' obsolete metadata files, and records the copies that are absent or short.
// It returns the members that could be listed. It is the Journal's, because a file that
// a rotation has yet to put in the root would look obsolete.
func (j *Journal) Sweep(members []pool.Member) (listed []pool.Member, err error) {
	l := j.log
	l.files.Lock()
	defer l.files.Unlock()
	// A root in doubt may name files that this one does not.
	if err := l.cfg.Pool.Settle(); err != nil {
		return members, err
	}
	files := l.cfg.Pool.Root().Files()
	listings, listed := l.cfg.Untracked.List(members, pool.MetadataDir)
	var damaged []Copy
	for _, listing := range listings {
		sizes := map[string]int64{}
		for _, entry := range listing.Entries {
			sizes[path.Join(pool.MetadataDir, entry.Name)] = entry.Size
		}
		for _, file := range files {
			if !slices.Contains(file.Disks, listing.Number) {
				continue
			}
			if sizes[file.Name()] < max(file.Size, 1) { // the root has no size for a journal
				damaged = append(damaged, Copy{file.ID, listing.Number})
			}
			delete(sizes, file.Name())
		}
		for name := range sizes {
			if _, err := strconv.ParseUint(path.Base(name), 16, 64); err == nil {
				l.cfg.Untracked.RemoveObsolete(listing.Member, name)
			}
		}
	}
	return listed, l.RecordDamaged(damaged...)
}
