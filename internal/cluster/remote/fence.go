package remote

import (
	"context"
	"maps"
	"sync"
	"time"

	"github.com/lrcfs/lrcfs/internal/cluster/wire"
	"github.com/lrcfs/lrcfs/internal/disk"
)

const fenceTimeout = 10 * time.Second

// Fence begins a new epoch on the disks that are locked, and on each that is
// locked later. It returns, by path, why some did not take it. Their sessions are over.
func (c *Client) Fence() (failed map[string]error) {
	c.mu.Lock()
	// Safety does not depend on the clock. The time only ranks this writer above an earlier one that died halfway
	// through fencing disks that are away now.
	c.epoch = max(c.latest+1, uint64(max(time.Now().UnixMilli(), 0)))
	locked := maps.Clone(c.locked)
	c.mu.Unlock()

	failed = map[string]error{}
	var group sync.WaitGroup
	for path, d := range locked {
		group.Go(func() {
			ctx, cancel := context.WithTimeout(d.ctx, fenceTimeout)
			defer cancel()
			if err := d.lock(ctx); err != nil {
				d.end(wire.Explain(errEnded, err.Error()))
				c.mu.Lock()
				defer c.mu.Unlock()
				failed[path] = err
			}
		})
	}
	group.Wait()
	return failed
}

func (d *device) Lock() error { return d.lock(d.ctx) }

func (d *device) lock(ctx context.Context) error {
	c, path := d.client, d.at.String()
	c.mu.Lock()
	request := &wire.LockRequest{
		Session: d.id(), Writer: c.writer, Epoch: c.epoch, TakeOver: c.options.TakeOver && c.epoch == 0,
	}
	other := c.locked[path]
	c.mu.Unlock()
	// The server assumes that any other session of this writer was cut off, and would end it. So a second lock
	// within this process is refused here.
	if other != nil && other != d && other.ctx.Err() == nil {
		return disk.ErrLocked
	}
	reply, err := d.disks.Lock(ctx, request)
	if err != nil {
		return d.failure(err)
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.locked[path], c.latest = d, max(c.latest, reply.GetEpoch())
	return nil
}
