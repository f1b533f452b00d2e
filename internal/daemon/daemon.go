// Package daemon is the process behind a mount: it checks the mount point,
// opens the pool, serves it, and seals it on the way out.
package daemon

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"os"
	"runtime/debug"
	"time"

	"github.com/lrcfs/lrcfs/fs"
	"github.com/lrcfs/lrcfs/internal/control"
	"github.com/lrcfs/lrcfs/internal/escape"
	"github.com/lrcfs/lrcfs/internal/mounts"
	"github.com/lrcfs/lrcfs/volume"
)

// Most of the heap is caches and row buffers, which hold no pointers and so are
// cheap to collect: collecting early costs little and saves much.
const gcPercent = 50

// Config says what to mount, where and how.
type Config struct {
	Disks        []string
	MountPoint   string
	IndexDir     string
	ReadOnly     bool
	Degraded     bool
	AllowOther   bool
	NoAutoRepair bool
	Options      []string // for the kernel, as in mount -o
}

// Daemon is a mounted pool.
type Daemon struct {
	volume  *volume.Volume
	fuse    *fs.Server
	server  *control.Server
	mount   mounts.Mount
	logFile *logFile
	logger  *slog.Logger

	// Status is the pool's status just after mounting.
	Status *control.Status
}

// Mount mounts a pool in this process. The caller must call Serve. Log lines go
// to a file, and also to console; if that is nil, the file takes standard error's place.
func Mount(ctx context.Context, config Config, console io.Writer, listen control.Listener) (_ *Daemon, err error) {
	if os.Getenv("GOGC") == "" {
		debug.SetGCPercent(gcPercent)
	}
	if config, err = config.resolved(); err != nil {
		return nil, err
	}
	if err := config.prepare(listen); err != nil {
		return nil, err
	}
	d := &Daemon{logFile: &logFile{limit: logLimit, asStderr: console == nil}}
	d.logger = slog.New(slog.NewTextHandler(io.MultiWriter(d.logFile, cmp.Or(console, io.Discard)), nil))
	options := volume.Options{ReadOnly: config.ReadOnly, Degraded: config.Degraded, IndexDir: config.IndexDir, Logger: d.logger}
	if d.volume, err = control.System.Open(ctx, config.Disks, options, listen); err != nil {
		return nil, err
	}
	if err := d.start(ctx, config, listen); err != nil {
		d.logger.Error("cannot mount", "error", err)
		return nil, errors.Join(err, d.shutDown())
	}
	d.logger.Info("mounted", "mount_point", config.MountPoint, "pid", os.Getpid(), "state", d.Status.State)
	return d, nil
}

func (d *Daemon) start(ctx context.Context, config Config, listen control.Listener) error {
	pool := control.NewPool(d.volume)
	// Only now are the members known that the user did not name.
	members, err := pool.DiskPaths()
	if err != nil {
		return err
	}
	if err := checkApart(config.MountPoint, members); err != nil {
		return err
	}
	logPath, err := d.logFile.open(logDirs(config.IndexDir), pool.ID()+".log")
	if err != nil {
		listen.Warn([]string{fmt.Sprintf("this mount keeps no log: %v", err)})
	}

	fuseOptions := fs.Options{AllowOther: config.AllowOther, Options: config.Options, Logger: d.logger}
	if d.fuse, err = fs.Mount(d.volume, config.MountPoint, fuseOptions); err != nil {
		return err
	}
	table, err := mounts.Read()
	if err != nil {
		return errors.Join(err, d.fuse.Unmount())
	}
	d.mount, _ = table.At(config.MountPoint)

	mount := control.Mount{
		PID: os.Getpid(), MountPoint: escape.String(config.MountPoint), Log: escape.String(logPath),
		ReadOnly: config.ReadOnly, AutoRepair: !config.ReadOnly && !config.NoAutoRepair,
	}
	if d.server, err = control.System.Serve(pool, mount, d.mount.Device, d.logger); err != nil {
		return err
	}
	reply, err := pool.Do(ctx, control.Request{Op: control.OpStatus}, listen)
	d.Status = reply.Status
	return err
}

// Serve returns once the pool has been unmounted, or ctx has ended, and the pool is sealed and free.
func (d *Daemon) Serve(ctx context.Context) error {
	select {
	case <-d.released():
		d.logger.Info("unmounted")
	case <-ctx.Done():
		d.logger.Info("stopping", "cause", context.Cause(ctx))
	}
	return d.shutDown()
}

// released is closed when the kernel has let go of the mount.
func (d *Daemon) released() <-chan struct{} {
	released := make(chan struct{})
	go func() {
		d.fuse.Wait()
		close(released)
	}()
	return released
}

// shutDown undoes as much of Mount as was done.
func (d *Daemon) shutDown() error {
	if d.fuse != nil {
		d.detach()
	}
	if d.server != nil {
		d.server.Stop()
	}
	err := d.volume.Close()
	if err != nil {
		d.logger.Error("cannot seal the pool", "error", err)
		err = fmt.Errorf("the pool is unmounted but could not be sealed, so changes since the last fsync may be lost: %w", err)
	} else {
		d.logger.Info("closed the pool")
	}
	d.logFile.close()
	if d.server != nil {
		d.server.Close(err)
	}
	return err
}

// detach removes our mount if it is still there. Files still open in it fail once this process ends.
func (d *Daemon) detach() {
	table, err := mounts.Read()
	if err != nil {
		d.logger.Error("cannot unmount", "error", err)
	}
	for _, mount := range table.Of(d.mount.Pool, d.mount.Device) {
		if top, _ := table.At(mount.Point); top != mount {
			continue // unmounting would remove whatever covers it
		}
		if err := mount.Detach(); err != nil {
			d.logger.Error("cannot unmount", "mount_point", mount.Point, "error", err)
		}
	}
	// With no file open, the kernel now finishes its requests and hangs up.
	select {
	case <-d.released():
	case <-time.After(time.Second):
		d.logger.Warn("leaving with files still open")
	}
}
