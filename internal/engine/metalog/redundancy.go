package metalog

import (
	"slices"

	"github.com/lrcfs/lrcfs/internal/pool"
	"github.com/lrcfs/lrcfs/lrc"
)

// JournalCopies is how many copies a journal should have: it survives what the data survives for certain.
func JournalCopies(code *lrc.Code) int { return code.Tolerance() + 1 }

// LogCopies is how many copies a checkpoint or log should have: they survive whatever any data can survive.
func LogCopies(code *lrc.Code) int { return code.Redundancy() + 1 }

// Holders lists the members that have a good copy of a file, of those that count.
func Holders(file pool.File, members []pool.Member, counts func(pool.Member) bool) (disks []pool.Record) {
	for _, m := range members {
		if counts(m) && slices.Contains(file.Disks, m.Number) && !slices.Contains(file.Flawed, m.Number) {
			disks = append(disks, m.Record)
		}
	}
	return disks
}

// IsWeak reports whether some file has fewer good copies than it should, given so many disks to put them on.
func (l *Log) IsWeak(members []pool.Member, disks int, counts func(pool.Member) bool) bool {
	root, code := l.cfg.Pool.Root(), l.cfg.Pool.Code()
	lacks := func(file pool.File, copies int) bool { return len(Holders(file, members, counts)) < min(copies, disks) }
	if root.Journal != nil && lacks(*root.Journal, JournalCopies(code)) {
		return true
	}
	return slices.ContainsFunc(root.Metadata(), func(file pool.File) bool { return lacks(file, LogCopies(code)) })
}
