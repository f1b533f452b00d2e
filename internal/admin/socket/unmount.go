package socket

import (
	"cmp"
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

// Unmount unmounts the pool at path, and returns once its daemon has sealed and freed it.
func (r Registry) Unmount(ctx context.Context, path string, listen api.Listener) error {
	return r.unmount(ctx, path, false, listen)
}

// UnmountHere is Unmount as umount(8) means it: if the pool lives on in a bind mount
// or another namespace, that is neither an error nor waited for.
func (r Registry) UnmountHere(ctx context.Context, path string, listen api.Listener) error {
	return r.unmount(ctx, path, true, listen)
}

func (r Registry) unmount(ctx context.Context, path string, onlyHere bool, listen api.Listener) error {
	found, err := r.find(path)
	// A daemon opens its socket just after its mount appears.
	for wait := newPatience(listen); err == nil && found.unserved() && wait.forSocket(ctx, *found.mount) == nil; {
		found, err = r.find(path)
	}
	if err := cmp.Or(err, context.Cause(ctx)); err != nil {
		return err
	}
	if found.daemon != nil {
		if err := unmountServed(ctx, found, onlyHere, listen); !errors.Is(err, errLeaving) {
			return err
		}
		// The daemon went meanwhile, and may have left its mount behind.
		if found, err = r.find(path); err != nil || found.mount == nil {
			return err
		}
	}
	if found.mount != nil {
		return unmountUnserved(*found.mount, listen)
	}
	if mount, ok := found.table.Holding(found.path); ok {
		return fmt.Errorf("%s is inside the pool mounted at %s: name that mount point instead", found.path, mount.Point)
	}
	return fmt.Errorf("no pool is mounted at %s: `findmnt -t fuse.lrcfs` lists those that are", found.path)
}

func unmountServed(ctx context.Context, found finding, onlyHere bool, listen api.Listener) error {
	daemon := *found.daemon
	// Asking first makes sure that the daemon stays to answer.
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
	if onlyHere && (len(others) > 0 || daemon.staysOn(ctx)) {
		return nil
	}
	if len(others) > 0 {
		return fmt.Errorf("%s is unmounted, but the pool is still mounted at %s. To free it: lrcfs unmount %s",
			found.path, others[0].Point, escape.Shell(others[0].Point))
	}

	slow := time.AfterFunc(3*quietWait, func() {
		listen.Notice(fmt.Sprintf("waiting for process %d to seal the pool and leave (a container or a lazy unmount can keep it in use)", daemon.PID))
	})
	defer slow.Stop()
	if _, err := c.answer(ctx, listen); err != nil {
		return err
	}
	awaitExit(daemon.PID)
	return nil
}

// staysOn reports whether the daemon goes on serving. The kernel tells it at once when the last mount goes.
func (d Daemon) staysOn(ctx context.Context) bool {
	for end := time.Now().Add(releasePatience); time.Now().Before(end); sleep(ctx, pollInterval) {
		if _, err := d.call(ctx, api.Request{Op: api.OpConfig}, func(api.Event) {}); err != nil {
			return false
		}
	}
	return true
}

// unmountUnserved removes a mount whose daemon we cannot reach.
func unmountUnserved(mount mounts.Mount, listen api.Listener) error {
	if user := os.Geteuid(); user != 0 && user != mount.Owner {
		return errNotOwner(mount)
	}
	if !mount.Stale() {
		listen.Warn([]string{fmt.Sprintf("the pool at %s has no control socket, so there is no telling whether it is sealed", mount.Point)})
		return unmount(mount)
	}
	listen.Warn([]string{fmt.Sprintf("the daemon of %s had died; the next mount recovers everything that was fsynced", mount.Point)})
	if err := mount.Detach(); err != nil {
		return fmt.Errorf("cannot unmount %s: %w", mount.Point, err)
	}
	return nil
}

func unmount(mount mounts.Mount) error {
	switch err := mount.Unmount(); {
	case errors.Is(err, mounts.ErrBusy):
		return fmt.Errorf("%s is busy: a process has a file open or its working directory there. Close it and try again; to find it: fuser -vm %s",
			mount.Point, escape.Shell(mount.Point))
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
		if _, err := unix.Poll([]unix.PollFd{{Fd: int32(fd), Events: unix.POLLIN}}, 2000); !errors.Is(err, unix.EINTR) {
			return
		}
	}
}
