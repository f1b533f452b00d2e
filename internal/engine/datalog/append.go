//go:build ignore

package store

// MaxAppend is the most that one Append takes.
const MaxAppend = 1 << 20

// Data that has been moved tends to stay, so it is kept apart from fresh data.
type origin int

const (
	fresh origin = iota
	moved
	rescued // from a broken segment: it was accepted, so it must go somewhere
	origins
)

// A pool that is several codes wide has a stream of fresh data for each, up to
// freshStreams, so that large files which are written together use all the disks.
const (
	freshStreams = 4
	streamCount  = int(origins) + freshStreams - 1
	// Appends that are shorter, or nearer the start of their file, stay together.
	minBulkAppend, minBulkOffset = 64 << 10, 1 << 20
)

// A stream is a succession of segments, of which one takes appends.
type stream struct {
	origin  origin
	opening lock.Queue
	current atomic.Pointer[openSegment]
}

// Append stores data for an offset of a file, and runs record as an Update that makes the file refer to it.
func (s *Store) Append(inode uint64, off int64, data []byte, record func(tx *meta.Tx, at meta.Place) error) error {
	if len(data) > MaxAppend {
		return fmt.Errorf("an append of %d bytes is longer than %d", len(data), MaxAppend)
	}
	if err := s.throttle(); err != nil {
		return err
	}
	return s.append(s.freshStream(inode, off, len(data)), data, record)
}

func (s *Store) freshStream(inode uint64, off int64, length int) *stream {
	if length >= minBulkAppend && off >= minBulkOffset && !s.tight.Load() {
		count := clamp(len(s.pool.Root().Members)/s.pool.Code().Fragments(), 1, freshStreams)
		if i := int(inode % uint64(count)); i > 0 {
			return &s.streams[int(origins)+i-1]
		}
	}
	return &s.streams[fresh]
}

func (s *Store) append(to *stream, data []byte, record func(*meta.Tx, meta.Place) error) error {
	for failures := 0; ; {
		o := to.current.Load()
		if o != nil {
			refusal, err := s.appendTo(o, data, record)
			if refusal == nil {
				return err
			}
			if !errors.Is(refusal, segment.ErrFull) {
				if failures++; failures > maxTries {
					return refusal
				}
			}
		}
		if err := s.advance(to, o); err != nil {
			return err
		}
	}
}

func (s *Store) appendTo(o *openSegment, data []byte, record func(*meta.Tx, meta.Place) error) (refusal, err error) {
	defer s.users.Enter().Leave()
	defer s.appenders.Enter().Leave()
	off, refusal := o.writer.Append(data)
	if refusal != nil {
		return refusal, nil
	}
	return nil, s.update(func(tx *meta.Tx) error { return record(tx, meta.Place{Segment: o.layout.ID, Offset: off}) })
}

// advance gives a stream a new segment in place of old, unless another caller has.
func (s *Store) advance(stream *stream, old *openSegment) error {
	from := stream.origin
	stream.opening.Lock()
	defer stream.opening.Unlock()
	if stream.current.Load() != old {
		return nil
	}
	if old != nil {
		old.finish()
	}
	// A broken segment keeps its rows in memory until a commit has moved them.
	if from == fresh && old != nil && old.broken() {
		if err := s.Commit(); err != nil {
			return err
		}
	}
	if from == fresh && old != nil && !old.broken() && old.writer.Length() > old.capacity/2 {
		s.warnIf("segment was not compacted", s.keepUpWithWriter())
	}
	return s.pool.RetryAfterHang(func() error {
		o, err := s.newSegment(from)
		if from == fresh {
			// The room that one stream is promised is none to the others.
			tight := errors.Is(err, errNoSpace)
			if s.tight.Store(tight); tight {
				o, err = s.newSegmentByCompacting()
			}
		}
		if err == nil {
			stream.current.Store(o)
		}
		return err
	})
}

func (s *Store) newSegment(from origin) (*openSegment, error) {
	// One at a time, so that each sees the disks and the room that the last was promised.
	s.placing.Lock()
	defer s.placing.Unlock()
	info, capacity, err := s.placeSegment(from)
	if err != nil {
		return nil, err
	}
	if info.ID, err = s.segmentIDs.take(); err != nil {
		return nil, err
	}
	info.Salt = rand.Uint64()
	o := &openSegment{layout: info, durable: info, capacity: capacity, writer: s.segments.Create(info, capacity, disk.Foreground)}
	s.addOpen(o)
	return o, nil
}
