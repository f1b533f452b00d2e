package store

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"github.com/lrcfs/lrcfs/internal/disk"
	"github.com/lrcfs/lrcfs/internal/meta"
	"github.com/lrcfs/lrcfs/internal/pool"
)

const (
	systemIndexDir = "/var/cache/lrcfs"
	// Copies of a pool have its id, and each needs an index to itself.
	maxCopiesOpen = 8
)

func openIndex(dir string, p *pool.Pool) (db *meta.DB, err error) {
	if dir == "" {
		if dir, err = defaultIndexDir(); err != nil {
			return nil, fmt.Errorf("there is no place for the index (%w); name one with --index-dir", err)
		}
	}
	name := p.Root().Pool.String()
	db, err = meta.Open(filepath.Join(dir, name))
	for n := 2; n <= maxCopiesOpen && errors.Is(err, meta.ErrBusy); n++ {
		db, err = meta.Open(filepath.Join(dir, fmt.Sprintf("%s.%d", name, n)))
	}
	if err != nil {
		return nil, fmt.Errorf("cannot keep the index in %s: %w; name another place with --index-dir", dir, err)
	}
	return db, nil
}

func defaultIndexDir() (string, error) {
	if os.Geteuid() == 0 {
		return systemIndexDir, nil
	}
	cache, err := os.UserCacheDir()
	return filepath.Join(cache, "lrcfs"), err
}

// history is all that the disks hold of the metadata.
type history struct {
	files   []pool.File
	records [][]byte // from the journal
}

// history takes the journal's records first: a rotation adds them to the root before it drops them.
func (s *Store) history() history {
	records := s.journal.logged()
	return history{files: s.pool.Root().Metadata(), records: records}
}

func (h history) end() (end meta.Position, err error) {
	if len(h.files) > 0 {
		last := h.files[len(h.files)-1]
		end = meta.Position{Seq: last.Seq, Sum: last.Sum}
	}
	if len(h.records) == 0 {
		return end, nil
	}
	_, to, err := meta.Span(h.records[len(h.records)-1])
	if to.Seq > end.Seq {
		end = to
	}
	return end, err
}

// catchUp makes the index reflect the disks. One that is from another history, or
// from before the checkpoint, is built anew.
func (s *Store) catchUp(progress func(done, total int64)) error {
	h := s.history()
	end, err := h.end()
	if err != nil {
		return err
	}
	at, checkpoint := s.db.Position(), s.pool.Root().Checkpoint
	if at == end {
		return nil
	}
	if at.Seq > 0 && at.Seq < end.Seq && (checkpoint == nil || at.Seq >= checkpoint.Seq) {
		if err := s.db.Replay(false, s.feed(h, at.Seq, progress)); err == nil && s.db.Position() == end {
			return nil
		}
	}
	if err := s.db.Replay(true, s.feed(h, 0, progress)); err != nil {
		return fmt.Errorf("cannot build the index: %w", err)
	}
	return nil
}

// feed gives the records of h, leaving out files that end at or before the given transaction.
func (s *Store) feed(h history, after uint64, progress func(done, total int64)) func(func([]byte) error) error {
	for len(h.files) > 0 && h.files[0].Seq <= after {
		h.files = h.files[1:]
	}
	return func(apply func([]byte) error) error {
		total, finished := totalSize(h.files), int64(0)
		for _, file := range h.files {
			done := finished
			err := s.readRecords(file, disk.Foreground, func(record []byte) error {
				if done += int64(len(record)); progress != nil {
					progress(done, total)
				}
				return apply(record)
			})
			if err != nil {
				return err
			}
			finished += file.Size
		}
		if progress != nil && total > 0 {
			progress(total, total)
		}
		for _, record := range h.records {
			if err := apply(record); err != nil {
				return err
			}
		}
		return nil
	}
}

// rebuildIndex replaces an index that was found damaged, unless that was done since.
func (s *Store) rebuildIndex(rebuildsBefore uint64) error {
	s.tidying.Take() // keeps the files that are about to be read
	defer s.tidying.Release()
	s.flushing.Take()
	defer s.flushing.Release()
	if s.rebuilds.Load() != rebuildsBefore {
		return nil
	}
	s.log.Warn("index is damaged; rebuilding it from the disks")
	if err := s.db.Replay(true, s.feed(s.history(), 0, nil)); err != nil {
		return fmt.Errorf("the index is damaged, and cannot be rebuilt: %w", err)
	}
	s.rebuilds.Add(1)
	return nil
}

// flush moves what is durable from memory to the index.
func (s *Store) flush() error {
	return s.withSoundIndex(func() error {
		s.flushing.Take()
		defer s.flushing.Release()
		if err := s.db.Flush(); err != nil {
			return fmt.Errorf("cannot write the index: %w; make room for it, or mount with another --index-dir", err)
		}
		return nil
	})
}

func totalSize(files []pool.File) (size int64) {
	for _, file := range files {
		size += file.Size
	}
	return size
}
