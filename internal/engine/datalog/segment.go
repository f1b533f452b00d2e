//go:build ignore

package store

// An openSegment has bytes that its row in the metadata does not cover, or readers who may think so.
type openSegment struct {
	// layout is where the segment lies. Its Length is what a crash left in the fragments.
	layout   segment.Info
	capacity int64
	writer   *segment.Writer // nil if a crash left it
	rescued  []byte          // in that case, its tail

	// recorded is the size of fragment that the metadata accounts for, or -1 once it is sealed.
	recorded atomic.Int64

	// The rest belongs to the turn to commit.
	durable    segment.Info // as of the last good flush
	known      bool         // the metadata has a row for it
	stale      bool         // that row is not durable's yet
	tail       []byte       // appended bytes from durable.Length on
	journalled int64        // offset up to which the live journal has them
	ended      bool         // a durable entry has sealed it
}

func (o *openSegment) finish() {
	if o.writer != nil {
		o.writer.Finish()
	}
}

func (o *openSegment) close() {
	if o.writer != nil {
		o.writer.Close()
	}
}

func (o *openSegment) broken() bool { return o.writer == nil || o.writer.Broken() }

func (o *openSegment) tailEnd() int64 { return o.durable.Length + int64(len(o.tail)) }

// acknowledge notes that an entry is durable, and reports whether that one sealed the segment.
func (o *openSegment) acknowledge() bool {
	if o.ended || !o.durable.Sealed || o.stale {
		return false
	}
	o.ended = true
	return true
}

func (s *Store) openSegment(id uint64) *openSegment {
	s.mu.RLock()
	defer s.mu.RUnlock()
	return s.open[id]
}

// openSegments lists them, oldest first.
func (s *Store) openSegments() []*openSegment {
	s.mu.RLock()
	defer s.mu.RUnlock()
	return slices.SortedFunc(maps.Values(s.open), func(a, b *openSegment) int { return cmp.Compare(a.layout.ID, b.layout.ID) })
}

func (s *Store) addOpen(o *openSegment) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.open[o.layout.ID] = o
}

// flushSegments syncs the rows streamed so far, in one round, and has batch say how long each segment is.
func (s *Store) flushSegments(batch *meta.Batch) error {
	open := s.openSegments()
	errs := make([]error, len(open))
	var flushing sync.WaitGroup
	for i, o := range open {
		if i == len(open)-1 {
			errs[i] = o.flush() // there is often only one
		} else {
			flushing.Go(func() { errs[i] = o.flush() })
		}
	}
	flushing.Wait()
	for i, o := range open {
		if errs[i] == nil {
			errs[i] = s.recordFlushed(o, batch)
		}
	}
	return errors.Join(errs...)
}

// flush syncs the rows, and takes the tail.
func (o *openSegment) flush() error {
	if o.durable.Sealed {
		return nil
	}
	flushed, err := o.writer.Flush(o.tailEnd())
	if err != nil {
		return err
	}
	if flushed.Info.Length > o.durable.Length {
		o.tail = nil
	}
	o.stale = o.stale || !o.known || flushed.Info.Length > o.durable.Length || flushed.Info.Sealed
	o.durable, o.tail = flushed.Info, append(o.tail, flushed.Tail...)
	return nil
}

func (s *Store) recordFlushed(o *openSegment, batch *meta.Batch) error {
	if !o.stale {
		return nil
	}
	err := s.amend(batch, func(tx *meta.Tx) error {
		info := o.durable
		if old, known := tx.Segment(info.ID); known {
			info.Fragments = old.Fragments // keeps the flaws that reads have met
		}
		putSegment(tx, info)
		return nil
	})
	if err != nil {
		return err
	}
	o.known, o.stale = true, false
	o.recorded.Store(o.durable.FragmentSize())
	if o.durable.Sealed {
		o.recorded.Store(-1)
	}
	return nil
}

// tails returns what an entry must hold of each open segment: the whole tail, or what the journal lacks.
func (s *Store) tails(whole bool) (tails []tail) {
	for _, o := range s.openSegments() {
		if !o.known || o.durable.Sealed {
			continue
		}
		coded, at := o.durable.Length, o.durable.Length
		if !whole {
			at = max(coded, o.journalled)
		}
		tails = append(tails, tail{segment: o.layout.ID, coded: coded, at: at, data: o.tail[at-coded:]})
	}
	return tails
}

// noteJournalled follows each entry, which holds every tail to its end.
func (s *Store) noteJournalled() {
	for _, o := range s.openSegments() {
		o.journalled = o.tailEnd()
	}
}

// adoptTails makes the segments that a crash left open readable. The first commit ends them.
func (s *Store) adoptTails(tails []tail) error {
	for _, t := range tails {
		info, found, err := s.Segment(t.segment)
		if err != nil {
			return err
		}
		if !found || info.Length != t.coded {
			return fmt.Errorf("%w: it disagrees with the metadata about segment %d", errBadEntry, t.segment)
		}
		o := &openSegment{layout: info, durable: info, known: true, rescued: t.data}
		o.recorded.Store(-1)
		s.addOpen(o)
	}
	return nil
}
