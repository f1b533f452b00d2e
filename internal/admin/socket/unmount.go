package socket

import (
	"context"
	"errors"
	"fmt"
	"os"
	"time"

	"golang.org/x/sys/unix"

	"github.com/lrcfs/lrcfs/internal/admin/api"
	"github.com/lrcfs/lrcfs/internal/base/escape"
	"github.com/lrcfs/lrcfs/internal/base/mounts"
)

const (
	// sealNoticeDelay is how long a daemon may take to seal its pool before the user is told of the wait.
	sealNoticeDelay = 3 * time.Second
	// exitTimeout is how long a daemon that has freed its pool may take to exit.
	exitTimeout = 2 * time.Second
)

// unmountScope says what an unmount must achieve.
type unmountScope int

const (
	wholePool     unmountScope = iota // the pool is sealed and free
	thisMountOnly                     // the mount is gone, though another mount may keep the pool in use
)

// Unmount unmounts the pool at path, and returns once its daemon has sealed and freed it.
func (r Registry) Unmount(ctx context.Context, path string, listen api.Listener) error {
	return r.unmount(ctx, path, wholePool, listen)
}

// UnmountHere is Unmount as umount(8) means it: if the pool lives on in a bind mount
// or another namespace, that is neither an error nor waited for.
func (r Registry) UnmountHere(ctx context.Context, path string, listen api.Listener) error {
	return r.unmount(ctx, path, thisMountOnly, listen)
}

func (r Registry) unmount(ctx context.Context, path string, scope unmountScope, listen api.Listener) error {
	found, err := r.findServed(ctx, path, listen)
	if err != nil && !found.lacksDaemon() { // a mount without a daemon is unmounted all the same
		return err
	}
	if ctx.Err() != nil {
		return context.Cause(ctx)
	}
	if found.daemon != nil {
		if err := unmountWithDaemon(ctx, found, scope, listen); !errors.Is(err, errLeaving) {
			return err
		}
		// The daemon went meanwhile, and may have left its mount behind.
		found, err = r.find(path)
		if err != nil || found.mount == nil {
			return err
		}
	}
	if found.mount != nil {
		return unmountWithoutDaemon(*found.mount, listen)
	}
	if mount, ok := found.table.Holding(found.path); ok {
		return fmt.Errorf("%s is inside the pool mounted at %s: name that mount point instead", found.path, mount.Point)
	}
	return fmt.Errorf("no pool is mounted at %s: `findmnt -t fuse.lrcfs` lists those that are", found.path)
}

func unmountWithDaemon(ctx context.Context, found lookup, scope unmountScope, listen api.Listener) error {
	daemon := *found.daemon
	// Asking before the unmount makes sure that the daemon stays to answer.
	c, err := daemon.begin(ctx, api.Request{Op: api.OpAwait})
	if err != nil {
		return err
	}
	defer c.close()

	attached := found.table.Of(daemon.Pool, daemon.Device)
	if found.mount == nil && len(attached) > 0 {
		found.mount = &attached[0]
	}
	if found.mount != nil {
		if err := unmount(*found.mount); err != nil {
			return err
		}
	}
	// Unmounting may also have removed copies that the kernel had propagated.
	table, err := mounts.Read()
	if err != nil {
		return err
	}
	others := table.Of(daemon.Pool, daemon.Device)
	if scope == thisMountOnly && (len(others) > 0 || daemon.keepsServing(ctx)) {
		return nil
	}
	if len(others) > 0 {
		return fmt.Errorf("%s is unmounted, but the pool is still mounted at %s. To free it: lrcfs unmount %s",
			found.path, others[0].Point, escape.Shell(others[0].Point))
	}

	slow := time.AfterFunc(sealNoticeDelay, func() {
		listen.Notice(fmt.Sprintf("waiting for process %d to seal the pool and leave (a container or a lazy unmount "+
			"can keep it in use)", daemon.PID))
	})
	defer slow.Stop()
	if _, err := c.answer(ctx, listen); err != nil {
		return err
	}
	awaitExit(daemon.PID)
	return nil
}

// keepsServing reports whether the daemon goes on serving. The kernel tells a daemon at once when the last mount goes.
func (d Daemon) keepsServing(ctx context.Context) bool {
	deadline := time.Now().Add(releaseTimeout)
	for time.Now().Before(deadline) {
		if _, err := d.call(ctx, api.Request{Op: api.OpConfig}, func(api.Event) {}); err != nil {
			return false
		}
		sleep(ctx, pollInterval)
	}
	return true
}

// unmountWithoutDaemon removes a mount whose daemon we cannot reach.
func unmountWithoutDaemon(mount mounts.Mount, listen api.Listener) error {
	if user := os.Geteuid(); user != 0 && user != mount.Owner {
		return errNotOwner(mount)
	}
	if !mount.Stale() {
		listen.Warnf("the pool at %s has no control socket, so there is no telling whether it is sealed", mount.Point)
		return unmount(mount)
	}
	listen.Warnf("the daemon of %s had died; the next mount recovers everything that was fsynced", mount.Point)
	if err := mount.Detach(); err != nil {
		return fmt.Errorf("cannot unmount %s: %w", mount.Point, err)
	}
	return nil
}

func unmount(mount mounts.Mount) error {
	err := mount.Unmount()
	switch {
	case errors.Is(err, mounts.ErrBusy):
		return fmt.Errorf("%s is busy: a process has a file open or its working directory there. "+
			"Close it and try again; to find it: fuser -vm %s", mount.Point, escape.Shell(mount.Point))
	case err != nil:
		return fmt.Errorf("cannot unmount %s: %w", mount.Point, err)
	default:
		return nil
	}
}

// awaitExit gives the daemon a moment to end, and so to let go of its log. The pool is free already.
func awaitExit(pid int) {
	fd, err := unix.PidfdOpen(pid, 0)
	if err != nil {
		return
	}
	process := os.NewFile(uintptr(fd), "pidfd")
	defer process.Close()
	for {
		_, err := unix.Poll([]unix.PollFd{{Fd: int32(fd), Events: unix.POLLIN}}, int(exitTimeout.Milliseconds()))
		if !errors.Is(err, unix.EINTR) {
			return
		}
	}
}
