package metalog

import (
	"slices"

	"github.com/lrcfs/lrcfs/internal/disk/speed"
	"github.com/lrcfs/lrcfs/internal/pool"
)

const (
	// maxJournalRecords bounds the bytes of one journal's records, which are also kept in memory.
	maxJournalRecords = 8 << 20

	// A journal is retired at this share of the smallest disk, within bounds. Two fit in any disk's reserve.
	journalsPerDisk                  = 200
	minJournalLimit, maxJournalLimit = 1 << 20, 64 << 20
)

// A Journal appends to the journal that the root names, and replaces that when it has to.
// It is not safe for concurrent use: a pool has one, which belongs to whoever commits.
type Journal struct {
	log *Log

	file *newFile // nil if the root names none, or one that may not be appended to
	// firstSize is the file's size with its first entry, whose whole tails may be large.
	firstSize int64
	// tailEnds is how far the file has the tail of each open segment.
	tailEnds map[uint64]int64
	// inDoubt is set when a rotation has failed, so that the root may name either journal.
	inDoubt bool
}

// NewJournal returns the pool's one Journal. Its first commit retires any that an earlier process left.
func (l *Log) NewJournal() *Journal { return &Journal{log: l, tailEnds: map[uint64]int64{}} }

// Commit makes records durable in one entry, with the whole tails that they may refer to.
// After an error, the caller must pass the same records again, and any that followed.
func (j *Journal) Commit(records [][]byte, tails []Tail) error {
	if !j.isSound() {
		j.Close()
	}
	if j.file != nil {
		if len(records) == 0 || j.append(records, tails) == nil {
			return nil
		}
		j.Close()
	}
	if len(records) == 0 && j.log.cfg.Pool.Root().Journal == nil && !j.inDoubt {
		return nil
	}
	return j.rotate(entry{records, tails})
}

// Close ends the appends to the present file. The next Commit retires it.
func (j *Journal) Close() {
	if j.file != nil {
		j.file.close()
		j.file = nil
	}
}

// Written describes the part of the journal that all its copies must have. It is nil if that is not known.
func (j *Journal) Written() *pool.File {
	if j.file == nil {
		return nil
	}
	file := j.file.File
	file.Size = j.file.writer.Size()
	return &file
}

func (j *Journal) append(records [][]byte, tails []Tail) error {
	e := entry{records: records}
	for _, t := range tails {
		e.tails = append(e.tails, t.from(j.tailEnds[t.Segment]))
	}
	if err := j.file.writer.Commit(e.encode()...); err != nil {
		return err
	}
	j.log.addJournalRecords(records...)
	j.noteTails(tails)
	j.log.cfg.Speeds.Compare(speed.Commit, j.file.Disks, j.file.takeTimes())
	return nil
}

func (j *Journal) noteTails(tails []Tail) {
	clear(j.tailEnds)
	for _, t := range tails {
		j.tailEnds[t.Segment] = t.end()
	}
}

// isSound reports whether the file is still as good a place for the next entry as a new one would be.
func (j *Journal) isSound() bool {
	if j.file == nil {
		return false
	}
	p := j.log.cfg.Pool
	members, copies := p.Members(), JournalCopies(p.Code())
	_, recordBytes := j.log.journalRecords()
	switch limit := journalLimit(members); {
	case !j.file.onUsableDisks(members), len(p.Root().Journal.Flawed) > 0:
		return false
	case len(j.file.Disks) < min(copies, pool.CountUsable(members)):
		return false
	case recordBytes >= maxJournalRecords, j.file.writer.Size()-j.firstSize >= limit:
		return false
	default:
		// The new place needs room for a whole journal, or a fuller journal would be put back where it was.
		return !j.canLeaveSlowDisk(shape{copies: copies, size: limit})
	}
}

// canLeaveSlowDisk reports whether the journal has a copy on a slow disk, and a new journal would not.
func (j *Journal) canLeaveSlowDisk(next shape) bool {
	if !slices.ContainsFunc(j.file.Disks, j.log.isSlow) {
		return false
	}
	chosen, err := j.log.place(next)
	return err == nil && !slices.ContainsFunc(chosen, func(c pool.Candidate) bool { return j.log.isSlow(c.Number) })
}

// journalLimit is the size at which the journal is retired.
func journalLimit(members []pool.Member) int64 {
	limit := int64(maxJournalLimit)
	for _, m := range members {
		if m.Usable() {
			size, _ := pool.SizeAndFree(m, members)
			limit = min(limit, size/journalsPerDisk)
		}
	}
	return max(limit, minJournalLimit)
}

// rotate retires the journal in one change of the root: its records join the log, and a new
// journal begins with first, unless that is empty. This one step serves for a journal that
// is full, for one that lost a copy, and for one that a crash left.
func (j *Journal) rotate(first entry) error {
	l := j.log
	var logged []pool.File
	if records, size := l.journalRecords(); len(records) > 0 {
		file, err := l.writeRecords(size, sourceOf(records))
		if err != nil {
			return err
		}
		logged = append(logged, file)
	}
	if len(first.records)+len(first.tails) > 0 {
		var err error
		if j.file, err = l.beginJournal(first); err != nil {
			for _, file := range logged {
				l.remove(file)
			}
			return err
		}
		j.firstSize = j.file.writer.Size()
	}
	err := l.changeRoot(func(root *pool.Root) {
		root.Log, root.Journal = append(root.Log, logged...), nil
		if j.file != nil {
			root.Journal = &pool.File{ID: j.file.ID, Disks: j.file.Disks}
		}
	})
	j.inDoubt = err != nil
	if err != nil {
		j.Close()
		return err
	}
	l.setJournalRecords(first.records)
	j.noteTails(first.tails)
	l.cfg.Housekeeping.Send()
	return nil
}
