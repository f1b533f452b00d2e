//go:build ignore

package store

const (
	// minLog is the size below which the log is not worth a checkpoint.
	minLog = 256 << 10
	// looseLogs is how many files of the log there may be before any are merged.
	looseLogs = 4
	// briefTidy is the most metadata that Close stays to rewrite.
	briefTidy = 64 << 20
)

// tidy keeps the log shorter than the checkpoint, and in few files.
func (s *Store) tidy(ctx context.Context) error {
	root := s.pool.Root()
	threshold := int64(minLog)
	if root.Checkpoint != nil {
		threshold = max(threshold, root.Checkpoint.Size)
	}
	if totalSize(root.Log) <= threshold {
		if err := s.mergeLog(ctx); !errors.Is(err, ErrMetadataAway) {
			return err
		}
	}
	_, err := s.checkpoint(ctx)
	return err
}

func (s *Store) tidyBriefly() error {
	if totalSize(s.pool.Root().Metadata()) > briefTidy {
		return nil
	}
	return s.tidy(context.Background())
}

// checkpoint writes the whole index to the disks, in place of the log so far. Writers go on meanwhile.
func (s *Store) checkpoint(ctx context.Context) (file pool.File, err error) {
	err = s.withSoundIndex(func() error {
		if err := s.flush(); err != nil {
			return err
		}
		s.tidying.Lock()
		defer s.tidying.Unlock()
		file, err = s.writeMetadata(totalSize(s.pool.Root().Metadata()), disk.Foreground, func(emit func([]byte) error) error {
			_, err := s.db.Checkpoint(func(record []byte) error { return cmp.Or(ctx.Err(), emit(record)) })
			return err
		})
		if err != nil {
			return err
		}
		return s.changeRoot(func(root *pool.Root) {
			root.Checkpoint = &file
			root.Log = slices.DeleteFunc(root.Log, func(log pool.File) bool { return log.Seq <= file.Seq })
		})
	})
	return file, err
}

// mergeLog joins the newest files of the log, as far back as the next is not much
// larger. So there are few files, and each record is copied few times.
func (s *Store) mergeLog(ctx context.Context) error {
	s.tidying.Lock()
	defer s.tidying.Unlock()
	log := s.pool.Root().Log
	if len(log) <= looseLogs {
		return nil
	}
	first := len(log) - 1
	for first > 0 && log[first-1].Size <= 2*totalSize(log[first:]) {
		first--
	}
	parts := log[first:]
	if len(parts) == 1 {
		return nil
	}
	merged, err := s.writeMetadata(totalSize(parts), disk.Foreground, func(emit func([]byte) error) error {
		for _, part := range parts {
			if err := s.readRecords(part, disk.Foreground, func(record []byte) error { return cmp.Or(ctx.Err(), emit(record)) }); err != nil {
				return err
			}
		}
		return nil
	})
	if err != nil {
		return err
	}
	// Others only add to the end of the log.
	return s.changeRoot(func(root *pool.Root) { root.Log = slices.Replace(root.Log, first, len(log), merged) })
}
