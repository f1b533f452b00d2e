package socket

import (
	"context"
	"fmt"
	"os"
	"slices"
	"time"

	"github.com/lrcfs/lrcfs/internal/admin/api"
	"github.com/lrcfs/lrcfs/internal/base/address"
	"github.com/lrcfs/lrcfs/internal/base/escape"
	"github.com/lrcfs/lrcfs/internal/base/mounts"
	"github.com/lrcfs/lrcfs/internal/pool"
)

// How long to wait for another process.
const (
	daemonPatience  = 2 * time.Minute  // to seal and leave
	lockPatience    = 10 * time.Second // to finish a command
	socketPatience  = 2 * time.Second  // to open its socket after mounting
	releasePatience = 3 * time.Second  // to notice that it was unmounted

	pollInterval = 25 * time.Millisecond
	quietWait    = time.Second // a shorter wait is not worth a notice
)

// patience paces attempts to get at a pool that another process has. Each of
// its methods returns nil when it is time to try again, or says why to give up.
type patience struct {
	listen  api.Listener
	since   time.Time
	noticed bool
}

func newPatience(listen api.Listener) *patience {
	return &patience{listen: listen, since: time.Now()}
}

func (p *patience) forLock(ctx context.Context, r Registry, disks []string) error {
	table, err := mounts.Read()
	if err != nil {
		return err
	}
	for _, daemon := range r.daemons() {
		if !slices.ContainsFunc(disks, daemon.hasDisk) {
			continue
		}
		if attached := table.Of(daemon.Pool, daemon.Device); len(attached) > 0 {
			return fmt.Errorf("the pool is already mounted at %s (process %d): use it there, or first run: lrcfs unmount %s",
				attached[0].Point, daemon.PID, escape.Shell(attached[0].Point))
		}
		return p.forDaemon(ctx, daemon)
	}
	if mount, ok := mountWithSameID(table, disks); ok {
		return p.pause(ctx, socketPatience, "", fmt.Errorf(
			"the pool of %s is in use: a pool with its id is already mounted at %s. Use it there, or first run: lrcfs unmount %s",
			disks[0], mount.Point, escape.Shell(mount.Point)))
	}
	if slices.ContainsFunc(disks, address.Is) {
		return p.pause(ctx, lockPatience, "waiting for another lrcfs process to finish with the pool", fmt.Errorf(
			"the pool of %s is in use, perhaps on another host: use it or unmount it there. If that host is dead or cut off, mount with --take-over", disks[0]))
	}
	return p.pause(ctx, lockPatience, "waiting for another lrcfs command to finish with the pool", fmt.Errorf(
		"the pool of %s is in use by another lrcfs process, such as a scrub or repair: try again when that has finished", disks[0]))
}

func (p *patience) forDaemon(ctx context.Context, d Daemon) error {
	return p.pause(ctx, daemonPatience, fmt.Sprintf("waiting for process %d, which served %s, to seal the pool and leave", d.PID, d.MountPoint),
		fmt.Errorf("process %d still has the pool that was mounted at %s: close any files still open there, or run: kill %[1]d", d.PID, d.MountPoint))
}

// forSocket waits for the daemon of a mount to appear in the registry.
func (p *patience) forSocket(ctx context.Context, m mounts.Mount) error {
	switch user := os.Geteuid(); {
	case user != 0 && user != m.Owner:
		return errNotOwner(m)
	case m.Stale():
		return fmt.Errorf("the daemon of %s has died. Mount the pool there again, or name one of its disks; to clear the mount point: lrcfs unmount %s",
			m.Point, escape.Shell(m.Point))
	default:
		return p.pause(ctx, socketPatience, "", fmt.Errorf(
			"the pool at %s has no control socket: its daemon has died, or is not `lrcfs mount`. Mount it again after: lrcfs unmount %s",
			m.Point, escape.Shell(m.Point)))
	}
}

func (p *patience) pause(ctx context.Context, limit time.Duration, notice string, giveUp error) error {
	waited := time.Since(p.since)
	if waited > limit {
		return giveUp
	}
	if waited > quietWait && notice != "" && !p.noticed {
		p.noticed = true
		p.listen.Notice(notice)
	}
	// Each attempt touches the disks, so they grow rarer.
	sleep(ctx, min(pollInterval+waited/4, time.Second))
	return context.Cause(ctx)
}

// mountWithSameID finds the pool's mount when its daemon is another user's, or knows the disks by other paths.
func mountWithSameID(table mounts.Table, disks []string) (mounts.Mount, bool) {
	for _, path := range disks {
		if label, err := pool.Identify(nil, path); err == nil {
			if i := slices.IndexFunc(table, func(m mounts.Mount) bool { return m.Pool == label.Pool.String() }); i >= 0 {
				return table[i], true
			}
			break
		}
	}
	return mounts.Mount{}, false
}

func errNotOwner(m mounts.Mount) error {
	return fmt.Errorf("the pool at %s was mounted by user %d, and only that user and root may manage it: try again with sudo", m.Point, m.Owner)
}

// sleep reports false if ctx ended first.
func sleep(ctx context.Context, d time.Duration) bool {
	select {
	case <-time.After(d):
		return ctx.Err() == nil
	case <-ctx.Done():
		return false
	}
}
