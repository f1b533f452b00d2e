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
	daemonExitTimeout = 2 * time.Minute  // to seal and leave
	lockTimeout       = 10 * time.Second // to finish a command
	socketTimeout     = 2 * time.Second  // to open its socket after mounting
	releaseTimeout    = 3 * time.Second  // to notice that it was unmounted

	noticeDelay = time.Second // a shorter wait is not worth a notice
)

// Each attempt touches the disks, so the pause between attempts grows, by 1/backoffDivisor of the time waited so far.
const (
	pollInterval    = 25 * time.Millisecond
	maxPollInterval = time.Second
	backoffDivisor  = 4
)

// backoff paces attempts to get at a pool that another process has. Each of
// its methods returns nil when it is time to try again, or says why to give up.
type backoff struct {
	listen  api.Listener
	since   time.Time
	noticed bool
}

func newBackoff(listen api.Listener) *backoff {
	return &backoff{listen: listen, since: time.Now()}
}

// forLock waits for the process that has locked the disks. A mounted pool is not waited for.
func (b *backoff) forLock(ctx context.Context, r Registry, disks []string) error {
	table, err := mounts.Read()
	if err != nil {
		return err
	}
	for _, daemon := range r.daemons() {
		if !slices.ContainsFunc(disks, daemon.hasDisk) {
			continue
		}
		if attached := table.Of(daemon.Pool, daemon.Device); len(attached) > 0 {
			return fmt.Errorf("the pool is already mounted at %s (process %d): use it there, or first run: "+
				"lrcfs unmount %s", attached[0].Point, daemon.PID, escape.Shell(attached[0].Point))
		}
		return b.forDaemon(ctx, daemon)
	}
	if mount, ok := mountWithSameID(table, disks); ok {
		return b.pause(ctx, socketTimeout, "", fmt.Errorf(
			"the pool of %s is in use: a pool with its id is already mounted at %s. Use it there, or first run: "+
				"lrcfs unmount %s", disks[0], mount.Point, escape.Shell(mount.Point)))
	}
	if slices.ContainsFunc(disks, address.Is) {
		return b.pause(ctx, lockTimeout, "waiting for another lrcfs process to finish with the pool", fmt.Errorf(
			"the pool of %s is in use, perhaps on another host: use it or unmount it there. "+
				"If that host is dead or cut off, mount with --take-over", disks[0]))
	}
	return b.pause(ctx, lockTimeout, "waiting for another lrcfs command to finish with the pool", fmt.Errorf(
		"the pool of %s is in use by another lrcfs process, such as a scrub or repair: "+
			"try again when that has finished", disks[0]))
}

// forDaemon waits for a daemon whose mount has ended to seal the pool and exit.
func (b *backoff) forDaemon(ctx context.Context, d Daemon) error {
	notice := fmt.Sprintf("waiting for process %d, which served %s, to seal the pool and leave", d.PID, d.MountPoint)
	giveUp := fmt.Errorf("process %d still has the pool that was mounted at %s: "+
		"close any files still open there, or run: kill %[1]d", d.PID, d.MountPoint)
	return b.pause(ctx, daemonExitTimeout, notice, giveUp)
}

// forSocket waits for the daemon of a mount to appear in the registry.
func (b *backoff) forSocket(ctx context.Context, m mounts.Mount) error {
	user := os.Geteuid()
	switch {
	case user != 0 && user != m.Owner:
		return errNotOwner(m)
	case m.Stale():
		return fmt.Errorf("the daemon of %s has died. Mount the pool there again, or name one of its disks; "+
			"to clear the mount point: lrcfs unmount %s", m.Point, escape.Shell(m.Point))
	default:
		return b.pause(ctx, socketTimeout, "", fmt.Errorf(
			"the pool at %s has no control socket: its daemon has died, or is not `lrcfs mount`. "+
				"Mount it again after: lrcfs unmount %s", m.Point, escape.Shell(m.Point)))
	}
}

// pause sleeps before the next attempt, or returns giveUp once the whole wait has lasted longer than limit.
func (b *backoff) pause(ctx context.Context, limit time.Duration, notice string, giveUp error) error {
	waited := time.Since(b.since)
	if waited > limit {
		return giveUp
	}
	if waited > noticeDelay && notice != "" && !b.noticed {
		b.noticed = true
		b.listen.Notice(notice)
	}
	sleep(ctx, min(pollInterval+waited/backoffDivisor, maxPollInterval))
	return context.Cause(ctx)
}

// mountWithSameID finds the pool's mount when its daemon is another user's, or knows the disks by other paths.
func mountWithSameID(table mounts.Table, disks []string) (mounts.Mount, bool) {
	for _, path := range disks {
		label, err := pool.Identify(nil, path)
		if err != nil {
			continue
		}
		i := slices.IndexFunc(table, func(m mounts.Mount) bool { return m.Pool == label.Pool.String() })
		if i < 0 {
			break
		}
		return table[i], true
	}
	return mounts.Mount{}, false
}

func errNotOwner(m mounts.Mount) error {
	return fmt.Errorf("the pool at %s was mounted by user %d, and only that user and root may manage it: "+
		"try again with sudo", m.Point, m.Owner)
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
