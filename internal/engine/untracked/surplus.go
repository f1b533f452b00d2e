package untracked

import (
	"context"
	"maps"
	"slices"

	"github.com/lrcfs/lrcfs/internal/pool"
	"github.com/lrcfs/lrcfs/internal/segment"
)

// Marks has an entry for each member that may hold surplus copies. The value changes whenever
// the member is marked again, so that work which began earlier cannot clear a later mark.
type Marks map[uint32]uint64

// Has reports whether a member is marked.
func (m Marks) Has(member uint32) bool { return m[member] != 0 }

// Mark notes that a member may hold surplus copies.
func (f *Files) Mark(member uint32) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.lastMark++
	f.marks[member] = f.lastMark
}

// Unmark clears a member's mark, unless the member has been marked again since the marks were taken.
func (f *Files) Unmark(member uint32, taken Marks) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.marks[member] == taken[member] {
		delete(f.marks, member)
	}
}

// Marks returns a copy of the marks.
func (f *Files) Marks() Marks {
	f.mu.Lock()
	defer f.mu.Unlock()
	return maps.Clone(f.marks)
}

// HasMarkedMember reports whether any disk that is still a member awaits a review.
func (f *Files) HasMarkedMember() bool {
	marks := f.Marks()
	return slices.ContainsFunc(f.pool.Members(), func(m pool.Member) bool { return marks.Has(m.Number) })
}

// Suspects lists the members, present or not, that have not been shown to hold no surplus copy.
func (f *Files) Suspects() []pool.Member {
	// A sweep marks a member before the member counts as checked, so the marks are read last.
	members := f.pool.Members()
	marks := f.Marks()
	return slices.DeleteFunc(members, func(m pool.Member) bool {
		isJustBack := m.Out && m.State == pool.Online // the next root will call it unchecked
		return !isJustBack && !m.Unchecked && !marks.Has(m.Number)
	})
}

// FindCopies adds to a segment's OldCopies its surplus copies, and the disks that cannot be asked for any.
// It returns the disks that have only junk under the segment's name.
func (f *Files) FindCopies(ctx context.Context, info *segment.Info) (junk []uint32) {
	members := f.pool.Members()
	suspects, holders := f.Suspects(), info.Holders()
	for _, m := range members {
		if slices.Contains(holders, m.Number) || m.Readable() && !pool.Among(suspects, m) {
			continue
		}
		switch fragment := f.fragments.Identify(ctx, m.Number, *info); fragment {
		case segment.NoFile:
		case segment.Junk:
			junk = append(junk, m.Number)
		default:
			info.OldCopies = append(info.OldCopies, segment.Copy{Fragment: fragment, Disk: m.Number})
		}
	}
	return junk
}

// WithSurplus returns info with its surplus copies, and whether it has any. So a read that has
// failed need not wait for a review, which a pool that cannot be written never gets.
func (f *Files) WithSurplus(info segment.Info) (segment.Info, bool) {
	more := info.Clone()
	f.FindCopies(context.Background(), &more)
	return more, slices.ContainsFunc(more.OldCopies[len(info.OldCopies):], segment.Copy.IsIdentified)
}
