//go:build ignore

package scrub

// Options say how to scrub or repair. The zero value works as fast as the disks allow.
type Options struct {
	// NoRepair makes Scrub only record what it finds.
	NoRepair bool
	// Limit is the most bytes to read in a second. Zero means no limit.
	Limit int64
	// Background gives way to readers and writers, unless data is one loss from unreadable.
	Background bool
	// Grace is how long a missing disk is waited for, before what it holds is rebuilt on others.
	Grace time.Duration
	// Progress, if not nil, is told how many bytes of the work are done.
	Progress func(done, total int64)
}

// Report is what a Scrub or Repair did and found.
type Report struct {
	// BytesChecked were read to check them; BytesRead, to rebuild BytesWritten.
	BytesChecked, BytesRead, BytesWritten int64
	// An error is one fragment, copy of metadata, label or root record that is damaged or absent.
	ErrorsFound, ErrorsRepaired int
	// Unplaced counts fragments that have no disk to be rebuilt on.
	Unplaced int
	// DamagedFiles cannot be read whole. The paths start at the top of the pool.
	DamagedFiles []string
}

// A pass is one Scrub or Repair.
type pass struct {
	Options
	Report
	store   *store.Store
	limiter *rate.Limiter

	mu          sync.Mutex // guards the rest, and the Report while segments are repaired
	done, total int64
	writing     map[uint32]*homeQueue // by member
}

func newPass(v *volume.Volume, opts Options) *pass {
	p := &pass{Options: opts, store: (*store.Store)(v), writing: map[uint32]*homeQueue{}}
	p.NoRepair = p.NoRepair || p.store.ReadOnly()
	if opts.Limit > 0 {
		p.limiter = rate.NewLimiter(rate.Limit(opts.Limit), int(min(max(opts.Limit/10, 1), 1<<30)))
	}
	return p
}

// prepare brings what is known of the disks up to date. Open segments cannot be
// checked or rebuilt, so a pass that the user asked for seals them first.
func (p *pass) prepare(ctx context.Context) error {
	if p.Background {
		return nil
	}
	p.store.Pool().ProbeMedia()
	p.store.Fragments().RetryBlamedBlocks()
	if p.store.ReadOnly() {
		return nil
	}
	if err := p.store.Seal(); err != nil {
		return err
	}
	return p.store.Sweep(ctx)
}

// reviewCopies finishes, for a pass that the user asked for, what the store otherwise does in the background.
func (p *pass) reviewCopies(ctx context.Context) error {
	if p.Background {
		return nil
	}
	// A bad sector may have hung a disk during the pass.
	if err := p.store.SweepReturned(ctx); err != nil {
		return err
	}
	return p.store.ReviewCopies(ctx, disk.Foreground)
}

// finish makes the work durable, even if it was cut short, and completes the report.
func (p *pass) finish(err error) (Report, error) {
	if commitErr := p.store.Reclaim(); err == nil {
		err = commitErr
	}
	if err == nil {
		p.begin(p.total - p.done).end()
		p.DamagedFiles, err = p.store.DamagedFiles()
	}
	return p.Report, err
}

func (p *pass) class() disk.Class {
	if p.Background {
		return disk.Background
	}
	return disk.Foreground
}

func (p *pass) isAwaited(m pool.Member) bool {
	return !m.Leaving && (m.Offline || p.Background && m.MayBeWaking || !m.Usable() && time.Since(m.Since) < p.Grace)
}

// count changes the report, which the segments under repair share.
func (p *pass) count(change func(*Report)) {
	p.mu.Lock()
	defer p.mu.Unlock()
	change(&p.Report)
}
