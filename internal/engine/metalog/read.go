package metalog

import (
	"errors"
	"io"
	"iter"
	"slices"

	"github.com/lrcfs/lrcfs/internal/disk"
	"github.com/lrcfs/lrcfs/internal/pool"
	"github.com/lrcfs/lrcfs/journal"
)

// entries reads a file from whichever blocks of whichever copies are left. An error ends it.
func (l *Log) entries(file pool.File, size int64) iter.Seq2[entry, error] {
	return func(yield func(entry, error) bool) {
		copies := l.openCopies(file)
		if len(copies.disks) == 0 {
			yield(entry{}, l.errUnavailable(file, errors.New("all its disks are missing")))
			return
		}
		defer func() {
			// The end of an unfinished journal is always sought in every copy.
			if copies.wentAround && size != journal.Unfinished {
				l.suspectCopies()
			}
		}()
		for {
			encoded, err := copies.next(size)
			var e entry
			switch {
			case err == io.EOF: //nolint:errorlint // a wrapped EOF is a short copy, not the end
				return
			case err == nil:
				e, err = decodeEntry(encoded)
			case !disk.Exhausted(err):
				err = l.errUnavailable(file, err)
			}
			if !yield(e, err) || err != nil {
				return
			}
		}
	}
}

// readRecords hands the records of a checkpoint or log file to emit.
func (l *Log) readRecords(file pool.File, emit func([]byte) error) error {
	for e, err := range l.entries(file, file.Size) {
		if err != nil {
			return err
		}
		if err := sourceOf(e.records)(emit); err != nil {
			return err
		}
	}
	return nil
}

// journalEntries reads a journal, and makes the tails of each entry whole. An error ends it.
func (l *Log) journalEntries(file pool.File) iter.Seq2[entry, error] {
	return func(yield func(entry, error) bool) {
		var tails []Tail
		empty := true
		for e, err := range l.entries(file, journal.Unfinished) {
			if err == nil {
				tails, err = joinTails(tails, e.tails)
			}
			if !yield(entry{e.records, tails}, err) || err != nil {
				return
			}
			empty = false
		}
		if empty { // the root names a journal only once its first entry is durable
			yield(entry{}, l.errUnavailable(file, journal.ErrDamaged))
		}
	}
}

// LoadJournal reads the journal that an earlier process left, before anything else is done with the Log.
// It returns the whole tails of the segments that were open at the last entry.
func (l *Log) LoadJournal() (tails []Tail, err error) {
	file := l.cfg.Pool.Root().Journal
	if file == nil {
		return nil, nil
	}
	for e, err := range l.journalEntries(*file) {
		if err != nil {
			return nil, err
		}
		for _, record := range e.records {
			l.addJournalRecords(slices.Clone(record)) // lets go of the entry's data
		}
		tails = e.tails
	}
	if l.needsSleepingDisk(*file) {
		return nil, l.errUnavailable(*file, disk.ErrHung)
	}
	return tails, nil
}

// needsSleepingDisk reports whether a journal's last commit is in doubt, and a disk that may be waking could settle it.
func (l *Log) needsSleepingDisk(file pool.File) bool {
	mayWake := func(m pool.Member) bool {
		return m.Disk == nil && errors.Is(m.Reason, disk.ErrHung) && slices.Contains(file.Disks, m.Number)
	}
	return l.cfg.Pool.WentAround() && slices.ContainsFunc(l.cfg.Pool.Members(), mayWake) &&
		!l.openCopies(file).anyEndsCleanly()
}
