package metalog

import (
	"slices"

	"github.com/lrcfs/lrcfs/internal/disk"
	"github.com/lrcfs/lrcfs/internal/disk/speed"
	"github.com/lrcfs/lrcfs/internal/pool"
)

// fileSlack is the room that a file needs beyond its contents, for framing and for the disk's own filesystem.
const fileSlack = 16 * disk.BlockSize

// A shape is what placing a new file goes by.
type shape struct {
	copies int
	size   int64 // about
}

// Avoid keeps every new file off some members, which are about to go offline, until undo is called.
func (l *Log) Avoid(members []pool.Member) (undo func()) {
	add := func(change int) {
		l.mu.Lock()
		defer l.mu.Unlock()
		for _, m := range members {
			l.avoided[m.Number] += change
		}
	}
	add(+1)
	return func() { add(-1) }
}

func (l *Log) isAvoided(m pool.Member) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.avoided[m.Number] > 0
}

// place picks the disks for a new file. It may use all of the space that package space holds back.
// It reads no metadata, because a checkpoint is written while the index is being read.
func (l *Log) place(file shape) ([]pool.Candidate, error) {
	if err := l.cfg.Pool.Quorum(); err != nil {
		return nil, err
	}
	l.cfg.Pool.MeasureSpace()
	members, usable := l.cfg.Pool.Members(), 0
	var candidates []pool.Candidate
	for _, m := range members {
		if !m.Usable() || l.isAvoided(m) {
			continue
		}
		usable++
		if _, free := pool.SizeAndFree(m, members); free > file.size+fileSlack {
			candidates = append(candidates, pool.Candidate{Member: m, Room: free})
		}
	}
	// Lost disks may lower the number of copies. Lack of space may not.
	if len(candidates) == 0 || len(candidates) < min(usable, file.copies) {
		return nil, pool.ErrFull
	}
	prompt := slices.DeleteFunc(slices.Clone(candidates), func(c pool.Candidate) bool { return l.isSlow(c.Number) })
	if len(prompt) >= file.copies {
		candidates = prompt
	}
	return pool.Spread(file.copies, candidates), nil
}

func (l *Log) isSlow(member uint32) bool { return l.cfg.Speeds.IsSlow(speed.Commit, member) }
