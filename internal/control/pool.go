package control

import (
	"context"
	"fmt"
	"sync/atomic"

	"github.com/lrcfs/lrcfs/internal/compact"
	"github.com/lrcfs/lrcfs/internal/store"
	"github.com/lrcfs/lrcfs/volume"
)

// Pool answers requests about an open pool.
type Pool struct {
	volume *volume.Volume
	store  *store.Store
	mount  Mount // zero unless a Server serves the pool

	mending    turns // scrub and repair
	compacting turns
	running    atomic.Pointer[Progress] // of whoever has the mending turn

	// membersChanged is called when the pool may have gained or lost a path.
	membersChanged func()
}

// NewPool returns the admin API of v.
func NewPool(v *volume.Volume) *Pool {
	return &Pool{volume: v, store: (*store.Store)(v), membersChanged: func() {}}
}

// ID returns the pool's id.
func (p *Pool) ID() string {
	return p.store.ID().String()
}

// DiskPaths returns where each member is, or was last seen.
func (p *Pool) DiskPaths() ([]string, error) {
	health, err := p.store.Health()
	paths := make([]string, len(health.Disks))
	for i, disk := range health.Disks {
		paths[i] = disk.Path
	}
	return paths, err
}

// Do carries out one request.
func (p *Pool) Do(ctx context.Context, request Request, listen Listener) (reply Reply, err error) {
	if p.mount.ReadOnly && request.writes() && !request.NoRepair {
		return reply, fmt.Errorf("the pool is mounted read-only at %s, and %s has to write: unmount it and try again on one of its disks",
			p.mount.MountPoint, request.Op)
	}
	switch request.Op {
	case OpStatus:
		reply.Status, err = p.status()
	case OpWhere:
		reply.Location, err = p.where(string(request.File))
	case OpSeal:
		err = p.store.Seal()
	case OpAdd, OpTag, OpOffline, OpOnline:
		reply.Status, err = p.changeDisks(request, listen)
	case OpRebalance:
		return p.rebalance(ctx, request, listen)
	case OpScrub, OpRepair, OpReplace, OpRemove:
		return p.mend(ctx, request, listen)
	case OpCompact:
		reply.Compaction, err = p.compact(ctx, listen)
	default:
		err = fmt.Errorf("the running daemon does not know %q: unmount the pool and mount it again with this version of lrcfs", request.Op)
	}
	return reply, err
}

func (p *Pool) compact(ctx context.Context, listen Listener) (*Compaction, error) {
	ctx, release, err := p.compacting.take(ctx, typed, func() { listen.notice("waiting for another compaction of this pool to finish") })
	if err != nil {
		return nil, err
	}
	defer release()
	report, err := compact.Run(ctx, p.volume, compact.Options{Progress: listen.progress(string(OpCompact))})
	return &Compaction{Segments: report.Segments, BytesMoved: report.BytesMoved, BytesFreed: report.BytesFreed}, err
}
