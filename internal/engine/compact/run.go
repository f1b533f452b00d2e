//go:build ignore

// Package compact decides which segments are worth moving: to free their dead bytes,
// to give them another code, or to even out the disks. The store moves the data,
// and compacts by itself when a writer needs room.
package compact

const (
	// In the background, nothing is moved while less than this is dead.
	negligible = 32 << 20
	// manyTiny is how many tiny segments are worth joining in the background.
	manyTiny = 64
)

// Options say how hard to compact.
type Options struct {
	// Background does only what frees much for little.
	Background bool
	// Progress is told of the live bytes moved, and to be moved.
	Progress func(done, total int64)
}

// Report is what a Run did.
type Report struct {
	// Segments were rewritten; Fragments were copied to other disks.
	Segments, Fragments    int
	BytesMoved, BytesFreed int64
}

// Run rewrites sparse segments, and returns when their space is free. An idle pool stays idle.
func Run(ctx context.Context, v *volume.Volume, opts Options) (Report, error) {
	r := run{store: (*store.Store)(v), Options: opts, unreadable: map[uint64]bool{}}
	compact := r.thoroughly
	if opts.Background {
		compact = r.cheaply
	}
	err := compact(ctx)
	return r.Report, err
}

type run struct {
	Options
	Report
	store      *store.Store
	planned    int64 // bytes of the segments chosen so far
	expected   int64 // bytes in all, if that is known
	unreadable map[uint64]bool
}

// cheaply keeps the dead bytes under a third of the live ones, which the sparsest
// segments give for a few bytes moved each.
func (r *run) cheaply(ctx context.Context) error {
	for {
		counted, err := r.store.Census()
		excess := counted.Dead - max(counted.Live/3, negligible)
		if err != nil || excess <= 0 && counted.Tiny < manyTiny {
			return err
		}
		sparse, err := r.choose(func(seg *store.Segment) bool {
			return excess > 0 && seg.Dead() > seg.Length/4 || counted.Tiny >= manyTiny && seg.Tiny()
		})
		if err != nil || len(sparse) == 0 {
			return err
		}
		if excess > 0 {
			// The others may get sparser meanwhile, but looking again costs more in a larger pool.
			sparse = sparse[:min(len(sparse), 1+counted.Segments/1000)]
		}
		if moved, err := r.move(ctx, sparse); err != nil || !moved {
			return err
		}
	}
}

// thoroughly rewrites every segment that has more than a trace of dead bytes, and joins the tiny ones.
func (r *run) thoroughly(ctx context.Context) error {
	if err := r.store.Seal(); err != nil {
		return err
	}
	counted, err := r.store.Census()
	if err != nil {
		return err
	}
	// Segments that are made from now on are left, so that a busy pool does not keep this going.
	end, joinTiny := r.store.NextSegment(), counted.Tiny > 1
	for {
		var coveredErr error
		sparse, err := r.choose(func(seg *store.Segment) bool {
			if seg.ID >= end || coveredErr != nil {
				return false
			}
			seg.Live, coveredErr = r.store.Covered(seg.ID)
			return seg.Dead() > seg.Length/50 || joinTiny && seg.Tiny()
		})
		if err := cmp.Or(err, coveredErr); err != nil {
			return err
		}
		if len(sparse) == 0 {
			return r.store.Seal()
		}
		if _, err := r.move(ctx, sparse); err != nil {
			return err
		}
	}
}

// choose leaves damaged segments alone: the disks that could save them may yet return.
func (r *run) choose(worth func(*store.Segment) bool) ([]store.Segment, error) {
	roll := r.store.Roll()
	return r.store.Sparsest(func(seg *store.Segment) bool {
		return !r.unreadable[seg.ID] && len(roll.Unreadable(seg.Info)) == 0 && worth(seg)
	})
}

func (r *run) move(ctx context.Context, sparse []store.Segment) (moved bool, err error) {
	for _, seg := range sparse {
		r.planned += seg.Length - seg.Dead()
	}
	for i, seg := range sparse {
		before := r.BytesMoved
		err := r.store.Move(ctx, seg.ID, r.advance)
		switch {
		case errors.Is(err, segment.ErrUnreadable):
			r.unreadable[seg.ID] = true
		case err != nil:
			return moved, err
		default:
			moved = true
			r.Segments++
			r.BytesFreed += max(0, seg.Length-(r.BytesMoved-before))
		}
		// Its room may be needed for the next.
		if !seg.Tiny() || i == len(sparse)-1 {
			if err := r.store.Reclaim(); err != nil {
				return moved, err
			}
		}
	}
	return moved, nil
}

func (r *run) advance(bytes int64) {
	if r.BytesMoved += bytes; r.Progress != nil {
		r.Progress(r.BytesMoved, max(r.planned, r.expected, r.BytesMoved))
	}
}
