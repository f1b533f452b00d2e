package socket

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/lrcfs/lrcfs/internal/admin/api"
)

// Follow shows the status of a mounted pool at every interval, until ctx ends or the pool is unmounted.
func (r Registry) Follow(
	ctx context.Context, path string, interval time.Duration, listen api.Listener, show func(*api.Status) error,
) error {
	found, err := r.findServed(ctx, path, listen)
	if err != nil {
		return err
	}
	if found.daemon == nil {
		return fmt.Errorf("no pool is mounted at or from %s, and only a mounted one can be watched: "+
			"mount it, or leave out --watch", found.path)
	}
	for {
		reply, err := found.daemon.call(ctx, api.Request{Op: api.OpStatus}, listen)
		switch {
		case ctx.Err() != nil:
			return nil
		case errors.Is(err, errLeaving):
			listen.Notice("the pool is no longer mounted")
			return nil
		case err != nil:
			return err
		}
		if err := show(reply.Status); err != nil {
			return err
		}
		if !sleep(ctx, interval) {
			return nil
		}
	}
}
