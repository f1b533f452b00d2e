package store

import (
	"github.com/lrcfs/lrcfs/internal/base/wake"
	"github.com/lrcfs/lrcfs/internal/engine/commit"
	"github.com/lrcfs/lrcfs/internal/engine/compact"
	"github.com/lrcfs/lrcfs/internal/engine/datalog"
	"github.com/lrcfs/lrcfs/internal/engine/health"
	"github.com/lrcfs/lrcfs/internal/engine/ids"
	"github.com/lrcfs/lrcfs/internal/engine/index"
	"github.com/lrcfs/lrcfs/internal/engine/members"
	"github.com/lrcfs/lrcfs/internal/engine/metalog"
	"github.com/lrcfs/lrcfs/internal/engine/repair"
	"github.com/lrcfs/lrcfs/internal/engine/space"
	"github.com/lrcfs/lrcfs/internal/engine/untracked"
	"github.com/lrcfs/lrcfs/internal/pool"
	"github.com/lrcfs/lrcfs/internal/segment"
)

// Parts are the engine of one pool, from the bottom up. Those that only other parts need are not exported.
type Parts struct {
	Pool      *pool.Pool
	Fragments *segment.Store
	untracked *untracked.Files
	log       *metalog.Log
	Index     *index.Index
	Totals    *index.Totals
	Ledger    *space.Ledger
	data      *datalog.Log
	deleter   *commit.Deleter
	Committer *commit.Committer
	Compactor *compact.Compactor
	Repairer  *repair.Repairer
	Members   *members.Manager
	Health    *health.Inspector

	SegmentIDs *ids.Allocator
	inodes     *ids.Allocator
	damage     *commit.DamageReports
	wake       signals
}

// signals are how a part asks for the work of a loop.
type signals struct {
	commit, flush, deletion, housekeeping, review wake.Signal
	// changed is for whoever watches the pool.
	changed wake.Signal
}

func newSignals() signals {
	return signals{
		commit: wake.NewSignal(), flush: wake.NewSignal(), deletion: wake.NewSignal(),
		housekeeping: wake.NewSignal(), review: wake.NewSignal(), changed: wake.NewSignal(),
	}
}

// load brings the index and the open segments to where the last commit left them, and builds the parts
// above those. It writes to no disk. Whatever the result, release must follow.
func (p *Parts) load(opts Options) (warning string, err error) {
	p.wake = newSignals()
	p.damage = commit.NewDamageReports(p.wake.commit)
	p.inodes, p.SegmentIDs = ids.Inodes(p.Pool), ids.Segments(p.Pool)
	p.Fragments = segment.NewStore(p.Pool.Root().Pool, p.Pool.Disk, p.damage.Report)
	p.untracked = untracked.New(p.Pool, p.Fragments, opts.Logger)
	p.log = metalog.New(metalog.Config{
		Pool: p.Pool, Untracked: p.untracked, Speeds: p.Fragments.Speeds(),
		ReadOnly: opts.ReadOnly, Housekeeping: p.wake.housekeeping, Changed: p.wake.changed,
	})
	tails, err := p.log.LoadJournal()
	if err != nil {
		return "", err
	}
	p.Index, warning, err = index.Open(index.Config{
		Pool: p.Pool, Log: p.log, Dir: opts.IndexDir, Logger: opts.Logger, Progress: opts.Progress,
	})
	if err != nil {
		return "", err
	}
	p.Totals = index.NewTotals(p.Index, p.Pool)
	p.Ledger = space.NewLedger(p.Pool, p.Index, p.Fragments.Speeds())
	p.data, err = datalog.Open(datalog.Config{
		Pool: p.Pool, Space: p.Ledger, IDs: p.SegmentIDs, Surplus: p.untracked, Index: p.Index, Fragments: p.Fragments,
	}, tails)
	if err != nil {
		return "", err
	}
	p.buildWriters(opts)
	p.buildMaintenance(opts)
	return warning, p.Index.AddTopDirectory(p.Pool.Root())
}

func (p *Parts) buildWriters(opts Options) {
	p.deleter = commit.NewDeleter(commit.DeleterConfig{
		Rows: p.Index, Open: p.data, Files: p.untracked, Cache: p.Fragments, Due: p.wake.deletion,
	})
	p.Committer = commit.New(commit.Config{
		Pool: p.Pool, Index: p.Index, Flusher: p.data.Flusher(), Journal: p.log.NewJournal(), Data: p.data,
		Totals: p.Totals, Space: p.Ledger, Deleter: p.deleter, Damage: p.damage,
		ReadOnly: opts.ReadOnly, Logger: opts.Logger,
		CommitDue: p.wake.commit, FlushDue: p.wake.flush, Changed: p.wake.changed,
	})
	p.Compactor = compact.New(compact.Config{
		Pool: p.Pool, Index: p.Index, Totals: p.Totals, Data: p.data, Committer: p.Committer,
		Deleter: p.deleter, Space: p.Ledger, IDs: p.SegmentIDs, Logger: opts.Logger,
	})
}

func (p *Parts) buildMaintenance(opts Options) {
	p.Repairer = repair.New(repair.Config{
		Pool: p.Pool, Fragments: p.Fragments, Untracked: p.untracked, Log: p.log, Index: p.Index, Space: p.Ledger,
		Data: p.data, Committer: p.Committer, Compactor: p.Compactor, Damage: p.damage, Deleter: p.deleter,
		IDs: p.SegmentIDs, ReadOnly: opts.ReadOnly, ReviewDue: p.wake.review, Changed: p.wake.changed,
	})
	p.Members = &members.Manager{
		Pool: p.Pool, Index: p.Index, Totals: p.Totals, Log: p.log, Space: p.Ledger, Committer: p.Committer,
		Repairer: p.Repairer, Untracked: p.untracked, ReadOnly: opts.ReadOnly,
	}
	p.Health = &health.Inspector{
		Pool: p.Pool, Index: p.Index, Totals: p.Totals, Log: p.log, Space: p.Ledger,
		Committer: p.Committer, Fragments: p.Fragments,
	}
}

// release frees what the parts hold, as far as they were built. It writes nothing.
func (p *Parts) release() {
	if p.data != nil {
		p.data.Close()
		p.Committer.Close()
	}
	if p.Index != nil {
		p.Index.Close()
	}
	p.Pool.Close()
}
