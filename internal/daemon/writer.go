package daemon

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/lrcfs/lrcfs/internal/admin/api"
	"github.com/lrcfs/lrcfs/internal/daemon/standby"
	"github.com/lrcfs/lrcfs/internal/pool"
)

// Writer says how a mount becomes the one writer of disks on other hosts.
type Writer struct {
	TakeOver bool
	Etcd     []string // endpoints; whoever has the lease there takes over
	Standby  bool     // wait for the lease
}

func (w Writer) takesOver() bool { return w.TakeOver || len(w.Etcd) > 0 }

func (w Writer) arguments() []string {
	var arguments []string
	if w.TakeOver {
		arguments = append(arguments, "--take-over")
	}
	if w.Standby {
		arguments = append(arguments, "--standby")
	}
	if len(w.Etcd) > 0 {
		arguments = append(arguments, "--etcd="+strings.Join(w.Etcd, ","))
	}
	return arguments
}

func (c Config) checkWriter() error {
	switch {
	case c.Standby && len(c.Etcd) == 0:
		return errors.New("--standby needs --etcd, to learn when the first mount has died; " +
			"without etcd, mount with --take-over once it has")
	case c.TakeOver && len(c.Etcd) > 0:
		return errors.New("with --etcd the lease decides who writes: leave out --take-over, or else --etcd")
	case c.ReadOnly && c.takesOver():
		return errors.New("only a mount that writes can take a pool over: leave out --read-only")
	case c.Degraded && len(c.Etcd) > 0:
		return errors.New("--degraded with --etcd could let both sides of a partition write: leave out one of them")
	}
	return nil
}

// acquireLease returns nil for a mount without etcd.
func (c Config) acquireLease(ctx context.Context, listen api.Listener) (*standby.Lease, error) {
	if err := c.checkWriter(); err != nil {
		return nil, err
	}
	if len(c.Etcd) == 0 {
		return nil, nil
	}
	id, err := c.awaitPoolID(ctx)
	if err != nil {
		return nil, err
	}
	return standby.Acquire(ctx, standby.Options{Endpoints: c.Etcd, Pool: id, Standby: c.Standby, Notice: listen.Notice})
}

// awaitPoolID waits up to c.Wait for any disk whose label can be read.
func (c Config) awaitPoolID(ctx context.Context) (string, error) {
	id, err := c.poolID()
	deadline := time.Now().Add(c.Wait)
	for err != nil && ctx.Err() == nil && time.Now().Before(deadline) {
		time.Sleep(diskPollInterval)
		id, err = c.poolID()
	}
	return id, err
}

func (c Config) poolID() (string, error) {
	disks, err := c.expandDisks()
	if err != nil {
		return "", err
	}
	label, err := pool.IdentifyAny(disks)
	if err != nil {
		return "", fmt.Errorf("%s is not a disk of a pool (%w); name one that is", disks[0], err)
	}
	return label.Pool.String(), nil
}
