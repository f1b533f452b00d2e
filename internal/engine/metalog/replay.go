//go:build ignore

package store

var (
	errBrokenCheckpoint = errors.New("part of a checkpoint is no state at all")
	errUnrelatedIndex   = errors.New("nothing on the disks shows that the index is of this history")
)

// A chain follows records for as long as each leads on from the one before.
type chain struct {
	*Store
	ctx   context.Context
	apply func([]byte) error
	// halt is a failure that is not the disks', and so ends the work.
	halt error

	at       meta.Position
	attested bool // the disks know the position that the chain began at
	gaps     []Gap
	tails    []tail

	progress    func(done, total int64)
	done, total int64
}

// replaySurvivors fills db with the longest prefix of a root's history that can be read.
// That begins at its checkpoint, or else at the state of base, if there is one.
func (v *Salvage) replaySurvivors(ctx context.Context, db *meta.DB, root *pool.Root, base *meta.DB) (*chain, error) {
	c := &chain{Store: v.store, ctx: ctx, progress: v.opts.Progress, total: totalSize(root.Metadata())}
	replay := func(begin func() error) error {
		return db.Replay(true, func(apply func([]byte) error) error {
			c.apply = apply
			if err := begin(); err != nil {
				return err
			}
			c.followLog(root.Log)
			c.followJournal(root.Journal)
			if base != nil && !c.attested && v.reached.Seq > 0 {
				return errUnrelatedIndex
			}
			return c.halt
		})
	}
	err := replay(func() error { return c.begin(root.Checkpoint, base) })
	if errors.Is(err, errBrokenCheckpoint) {
		err = replay(func() error { return nil })
	}
	if err != nil {
		return nil, cmp.Or(context.Cause(ctx), fmt.Errorf("cannot build a temporary index: %w", err))
	}
	return c, nil
}

// bridge tries to get past the gaps with the pool's own index. That may be of another history,
// or of a copy of the pool, so it counts only if the disks know its position, or have no state to offer.
func (v *Salvage) bridge(ctx context.Context, c *chain) *chain {
	index := newIndexPlaces(v.opts.IndexDir, v.store.pool).openNewest()
	if index == nil {
		return c
	}
	defer index.Close() //nolint:errcheck // it was only read
	if index.Position().Seq <= c.at.Seq || !isBelowCeilings(index, v.store.pool.Root()) {
		return c
	}
	bridged, err := v.replaySurvivors(ctx, v.store.db, v.store.pool.Root(), index)
	if err != nil {
		return c // a Replay that fails changes nothing
	}
	v.fromIndex = true
	return bridged
}

func isBelowCeilings(index *meta.DB, root *pool.Root) (below bool) {
	return index.View(func(tx *meta.Tx) error {
		below = true
		tx.Inodes(root.InodeCeiling-1, func(meta.Inode) bool { below = false; return false })
		tx.Segments(root.SegmentCeiling, func(segment.Info) bool { below = false; return false })
		return nil
	}) == nil && below
}

func (c *chain) begin(checkpoint *pool.File, base *meta.DB) (err error) {
	if base != nil {
		c.at, err = base.Checkpoint(c.pass)
		c.attested = checkpoint != nil && endOf(*checkpoint) == c.at
		if checkpoint != nil && checkpoint.Seq > c.at.Seq {
			c.noteGap("checkpoint", *checkpoint)
		}
		return err
	}
	if checkpoint == nil {
		return nil
	}
	if c.readRecords(*checkpoint, disk.Background, c.pass) != nil {
		c.noteGap("checkpoint", *checkpoint)
		return cmp.Or(c.halt, errBrokenCheckpoint)
	}
	c.at = endOf(*checkpoint)
	return nil
}

func endOf(file pool.File) meta.Position { return meta.Position{Seq: file.Seq, Sum: file.Sum} }

// followLog reads on after a file that fails, since files may overlap.
func (c *chain) followLog(log []pool.File) {
	for _, file := range log {
		c.attested = c.attested || endOf(file) == c.at
		if file.Seq > c.at.Seq && c.readRecords(file, disk.Background, c.follow) != nil {
			c.noteGap("log", file)
		}
	}
	if len(log) > 0 && c.at.Seq >= log[len(log)-1].Seq {
		c.gaps = nil
	}
}

func (c *chain) followJournal(file *pool.File) {
	if file == nil {
		return
	}
	entries := 0
	err := c.readEntries(*file, journal.Unfinished, disk.Background, func(e entry) error {
		entries++
		tails, err := joinTails(c.tails, e.tails)
		if err != nil {
			return err
		}
		for _, record := range e.records {
			if err := c.follow(record); err != nil {
				return err
			}
		}
		c.tails = tails
		return nil
	})
	if err != nil || entries == 0 {
		c.noteGap("journal", *file)
	}
}

func (c *chain) follow(record []byte) error {
	from, to, err := meta.Span(record)
	if err != nil {
		return err
	}
	c.attested = c.attested || from == c.at || to == c.at
	switch {
	case from == c.at:
		c.at = to
		return c.pass(record)
	case to.Seq > c.at.Seq && len(c.gaps) == 0:
		return meta.ErrDiverged
	default:
		return c.ctx.Err()
	}
}

func (c *chain) pass(record []byte) error {
	if c.done += int64(len(record)); c.progress != nil {
		c.progress(c.done, c.total)
	}
	c.halt = cmp.Or(c.halt, c.ctx.Err(), c.apply(record))
	return c.halt
}

func (c *chain) noteGap(kind string, file pool.File) {
	c.halt = cmp.Or(c.halt, c.ctx.Err())
	gap := Gap{Kind: kind, File: file.Name()}
	for _, m := range c.pool.Members() {
		if slices.Contains(file.Disks, m.Number) {
			gap.Disks = append(gap.Disks, string(m.Path))
		}
	}
	c.gaps = append(c.gaps, gap)
}
