package ops

import (
	"context"
	"fmt"
	"log/slog"
	"sync/atomic"

	"github.com/lrcfs/lrcfs/internal/admin/alert"
	"github.com/lrcfs/lrcfs/internal/admin/api"
	"github.com/lrcfs/lrcfs/internal/admin/history"
	"github.com/lrcfs/lrcfs/internal/base/wake"
	"github.com/lrcfs/lrcfs/internal/engine/store"
	"github.com/lrcfs/lrcfs/volume"
)

// Pool answers requests about an open pool.
type Pool struct {
	volume *volume.Volume
	store  *store.Store
	mount  api.Mount // zero until Attach

	repairQueue  taskQueue // scrub, repair, disk replace, disk remove and rebalance
	compactQueue taskQueue
	running      atomic.Pointer[api.Progress] // of the task that holds repairQueue

	// membersChanged is called when the pool may have gained or lost a path.
	membersChanged func()

	logger  *slog.Logger
	history *history.Ring
	alerts  *alert.Queue
	// The background loops wake on these, besides their timers.
	wake struct{ repair, scrub, monitor wake.Signal }
}

// NewPool returns the admin API of v. The caller must close v first, and then the Pool.
func NewPool(v *volume.Volume, logger *slog.Logger) *Pool {
	s := store.Of(v)
	p := &Pool{
		volume: v, store: s, membersChanged: func() {},
		logger: logger, history: history.Open(s), alerts: alert.NewQueue(),
	}
	p.wake.repair = wake.NewSignal()
	p.wake.scrub = wake.NewSignal()
	p.wake.monitor = wake.NewSignal()
	return p
}

// Attach tells the pool how it is mounted, and what to call when it may have gained or lost a disk path.
// Attach must come before any call of Do or RunBackground.
func (p *Pool) Attach(mount api.Mount, membersChanged func()) {
	p.mount = mount
	p.membersChanged = membersChanged
}

// Close waits for alert commands, which may themselves want the pool.
func (p *Pool) Close() {
	p.alerts.Close()
}

// ID returns the pool's id.
func (p *Pool) ID() string {
	return p.store.ID().String()
}

// DiskPaths returns where each member is, or was last seen.
func (p *Pool) DiskPaths() (paths []string) {
	for _, m := range p.store.Pool.Members() {
		paths = append(paths, string(m.Path))
	}
	return paths
}

// Do carries out one request.
func (p *Pool) Do(ctx context.Context, request api.Request, listen api.Listener) (api.Reply, error) {
	reply, err := p.dispatch(ctx, request, listen)
	if err == nil && request.Writes() {
		p.recordCommand(request, reply)
	}
	return reply, err
}

func (p *Pool) dispatch(ctx context.Context, request api.Request, listen api.Listener) (reply api.Reply, err error) {
	if p.mount.ReadOnly && request.Writes() && !request.NoRepair {
		return reply, fmt.Errorf("the pool is mounted read-only at %s, and %s has to write: "+
			"unmount it and try again on one of its disks", p.mount.MountPoint, request.Op)
	}
	switch request.Op {
	case api.OpStatus:
		reply.Status, err = p.status()
	case api.OpWhere:
		reply.Location, err = p.where(string(request.File))
	case api.OpConfig:
		reply.Settings, err = p.configure(request.Changes)
	case api.OpTestAlert:
		err = p.testAlert(ctx)
	case api.OpHistory:
		reply.History, err = p.history.Entries()
	case api.OpSeal:
		err = p.store.Committer.Seal()
	case api.OpAdd, api.OpTag, api.OpOffline, api.OpOnline:
		reply.Status, err = p.changeDisks(request, listen)
	case api.OpRebalance:
		return p.rebalance(ctx, request, listen)
	case api.OpScrub, api.OpRepair, api.OpReplace, api.OpRemove:
		return p.scrubOrRepair(ctx, request, listen)
	case api.OpCompact:
		reply.Compaction, err = p.compact(ctx, listen)
	default:
		err = fmt.Errorf("the running daemon does not know %q: "+
			"unmount the pool and mount it again with this version of lrcfs", request.Op)
	}
	return reply, err
}

func (p *Pool) compact(ctx context.Context, listen api.Listener) (*api.Compaction, error) {
	queued := func() { listen.Notice("waiting for another compaction of this pool to finish") }
	ctx, release, err := p.compactQueue.acquire(ctx, priorityUser, queued)
	if err != nil {
		return nil, err
	}
	defer release()
	run := p.store.Compactor.NewRun(reportProgress(listen, string(api.OpCompact)))
	err = run.Full(ctx)
	return &api.Compaction{Segments: run.Segments, BytesMoved: run.BytesMoved, BytesFreed: run.BytesFreed}, err
}
