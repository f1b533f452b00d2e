package server

import (
	"context"
	"fmt"
	"io/fs"
	"sync"

	"github.com/lrcfs/lrcfs/internal/cluster/wire"
	"github.com/lrcfs/lrcfs/internal/disk"
)

var (
	errFenced    = wire.Explain(disk.ErrTakenOver, "another mount has taken the pool over")
	errNotLocked = wire.Explain(fs.ErrPermission, "the session has not locked the disk")
)

// An export is a directory that is served, and who has its lock.
type export struct {
	path string

	mu     sync.Mutex // held while the lock changes hands
	holder *session
	held   claim // what the holder asked with
	newest claim // the latest claim, while the disk has failed to record it
}

func (s *service) Lock(_ context.Context, request *wire.LockRequest) (*wire.LockReply, error) {
	asking, err := s.session(request.GetSession())
	if err != nil {
		return nil, wire.Encode(err)
	}
	epoch, err := asking.export.lock(asking, claim{request.GetEpoch(), request.GetWriter()}, request.GetTakeOver())
	if err == nil && request.GetEpoch() != 0 {
		s.log.Info("writer attached", "directory", asking.export.path, "client", asking.client, "epoch", epoch)
	}
	return &wire.LockReply{Epoch: epoch}, wire.Encode(err)
}

// lock returns the disk's epoch. By then the last holder's writes have all landed or been refused.
func (e *export) lock(asking *session, wanted claim, takeOver bool) (epoch uint64, err error) {
	e.mu.Lock()
	defer e.mu.Unlock()
	err = asking.use(func() error {
		newest, err := e.newestClaim(asking.device)
		if err != nil {
			return err
		}
		if wanted.epoch != 0 && wanted.epoch <= newest.epoch && wanted != newest {
			return errFenced
		}
		if err := e.evict(asking, wanted, takeOver); err != nil {
			return err
		}
		// This keeps off the processes of this host that open the directory itself.
		if err := asking.device.Lock(); err != nil {
			return err
		}
		e.holder, e.held, epoch = asking, wanted, max(newest.epoch, wanted.epoch)
		if wanted.epoch != 0 {
			e.newest = wanted
			if asking.claim(wanted) == nil {
				e.newest = claim{}
			}
		}
		asking.locked.Store(true)
		return nil
	})
	return epoch, err
}

func (e *export) newestClaim(device disk.Device) (claim, error) {
	recorded, err := readClaim(device)
	if e.newest.epoch > recorded.epoch {
		return e.newest, err
	}
	return recorded, err
}

// evict ends the holder's session, if it has to give way.
func (e *export) evict(asking *session, wanted claim, takeOver bool) error {
	switch {
	case e.holder == nil || e.holder == asking:
	case e.holder.ctx.Err() != nil || e.held.writer == wanted.writer:
		e.holder.end(errEnded)
	case takeOver || e.held.epoch != 0 && e.held.epoch < wanted.epoch:
		e.holder.end(errFenced)
	default:
		return fmt.Errorf("%w, which connected from %s", disk.ErrLocked, e.holder.client)
	}
	return nil
}

func (e *export) release() {
	e.mu.Lock()
	defer e.mu.Unlock()
	if e.holder != nil {
		e.holder.end(errEnded)
	}
}
