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

	sd "github.com/coreos/go-systemd/v22/daemon"

	"github.com/lrcfs/lrcfs/fs"
	"github.com/lrcfs/lrcfs/internal/admin/api"
	"github.com/lrcfs/lrcfs/internal/admin/ops"
	"github.com/lrcfs/lrcfs/internal/admin/socket"
	"github.com/lrcfs/lrcfs/internal/base/escape"
	"github.com/lrcfs/lrcfs/internal/base/ioflusher"
	"github.com/lrcfs/lrcfs/internal/base/mounts"
	"github.com/lrcfs/lrcfs/internal/daemon/metrics"
	"github.com/lrcfs/lrcfs/internal/daemon/standby"
	"github.com/lrcfs/lrcfs/volume"
)

// Most of the heap is caches and row buffers, which hold no pointers and so are
// cheap to collect: collecting early costs little and saves much.
const gcPercent = 50

// detachTimeout is how long the kernel may take to hang up after the mount is detached, if no file is open.
const detachTimeout = time.Second

// Config says what to mount, where and how.
type Config struct {
	Disks        []string // paths, or patterns of them
	MountPoint   string
	IndexDir     string
	ReadOnly     bool
	Degraded     bool
	AllowOther   bool
	NoAutoRepair bool
	Options      []string // for the kernel, as in mount -o

	Metrics string        // the address to serve metrics on, if any
	Wait    time.Duration // for disks that are not there yet

	Writer
}

// Daemon is a mounted pool.
type Daemon struct {
	volume  *volume.Volume
	pool    *ops.Pool
	metrics *metrics.Server
	fuse    *fs.Server
	server  *socket.Server
	mount   mounts.Mount
	logFile *logFile
	logger  *slog.Logger
	systemd notifier
	lease   *standby.Lease // nil without etcd

	// Status is the pool's status just after mounting.
	Status *api.Status
}

// Mount mounts a pool in this process. The caller must call Serve. Log lines go
// to a file, and also to console; if console is nil, the file takes standard error's place.
func Mount(ctx context.Context, config Config, console io.Writer, listen api.Listener) (_ *Daemon, err error) {
	if os.Getenv("GOGC") == "" {
		debug.SetGCPercent(gcPercent)
	}
	config, err = config.resolved()
	if err != nil {
		return nil, err
	}
	if err := config.prepare(listen); err != nil {
		return nil, err
	}
	foreground := console != nil
	d := &Daemon{logFile: &logFile{limit: logLimit, asStderr: !foreground}, systemd: notifier{enabled: foreground}}
	listen = d.systemd.relay(listen)
	if d.lease, err = config.acquireLease(ctx, listen); err != nil {
		return nil, err
	}
	d.logger = slog.New(slog.NewTextHandler(io.MultiWriter(d.logFile, cmp.Or(console, io.Discard)), nil))
	if d.volume, err = config.open(ctx, d.logger, listen); err != nil {
		d.lease.Release()
		return nil, err
	}
	d.pool = ops.NewPool(d.volume, d.logger)
	if err := d.start(ctx, config, listen); err != nil {
		d.logger.Error("cannot mount", "error", err)
		return nil, errors.Join(err, d.shutDown())
	}
	d.logger.Info("mounted", "mount_point", config.MountPoint, "pid", os.Getpid(), "state", d.Status.State,
		"io_flusher", ioflusher.Is())
	return d, nil
}

func (c Config) open(ctx context.Context, logger *slog.Logger, listen api.Listener) (*volume.Volume, error) {
	disks, err := c.awaitDisks(ctx, listen)
	if err != nil {
		return nil, err
	}
	options := volume.Options{
		ReadOnly: c.ReadOnly, Degraded: c.Degraded, TakeOver: c.takesOver(), IndexDir: c.IndexDir, Logger: logger,
	}
	return socket.System.Open(ctx, disks, options, listen)
}

func (d *Daemon) start(ctx context.Context, config Config, listen api.Listener) (err error) {
	// Checked again, because only the open pool knows the members that the user did not name.
	if err := checkDisjoint(config.MountPoint, d.pool.DiskPaths()); err != nil {
		return err
	}
	// The port is claimed after the pool, because the pool's previous daemon may have held both.
	if config.Metrics != "" {
		if d.metrics, err = metrics.Listen(config.Metrics); err != nil {
			return err
		}
	}
	logPath, err := d.logFile.open(logDirs(config.IndexDir), d.pool.ID()+".log")
	if err != nil {
		listen.Warnf("this mount keeps no log: %v", err)
	}

	fuseOptions := fs.Options{AllowOther: config.AllowOther, Options: config.Options, Dedicated: true, Logger: d.logger}
	if d.fuse, err = fs.Mount(d.volume, config.MountPoint, fuseOptions); err != nil {
		return err
	}
	table, err := mounts.Read()
	if err != nil {
		return errors.Join(err, d.fuse.Unmount())
	}
	d.mount, _ = table.At(config.MountPoint)

	mount := api.Mount{
		PID: os.Getpid(), MountPoint: escape.String(config.MountPoint), Log: escape.String(logPath),
		ReadOnly: config.ReadOnly, AutoRepair: !config.ReadOnly && !config.NoAutoRepair,
	}
	if d.metrics != nil {
		mount.Metrics = d.metrics.URL()
	}
	if d.server, err = socket.System.Serve(d.pool, mount, d.mount.Device, d.logger); err != nil {
		return err
	}
	if d.metrics != nil {
		d.metrics.Serve(d.pool, d.logger)
	}
	reply, err := d.pool.Do(ctx, api.Request{Op: api.OpStatus}, listen)
	d.Status = reply.Status
	return err
}

// Serve returns once the pool has been unmounted, or ctx has ended, and the pool is sealed and free.
func (d *Daemon) Serve(ctx context.Context) error {
	d.systemd.notify(sd.SdNotifyReady, "mounted at "+d.mount.Point)
	select {
	case <-d.released():
		d.logger.Info("unmounted")
	case <-ctx.Done():
		d.logger.Info("stopping", "cause", context.Cause(ctx))
	case held := <-d.lease.Lost():
		d.logger.Error("stopping", "cause", held)
		return errors.Join(fmt.Errorf("this mount was taken over: %w", held), d.shutDown())
	}
	d.systemd.notify(sd.SdNotifyStopping, "sealing the pool")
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
	if d.metrics != nil {
		d.metrics.Close()
	}
	if d.server != nil {
		d.server.Stop()
	}
	err := d.volume.Close()
	d.lease.Release()
	if err != nil {
		d.logger.Error("cannot seal the pool", "error", err)
		err = fmt.Errorf("the pool is unmounted but could not be sealed, so changes since the last fsync may be lost: "+
			"%w", err)
	} else {
		d.logger.Info("closed the pool")
	}
	if d.server != nil {
		d.server.Close(err)
	}
	d.pool.Close()
	d.logFile.close()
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
		if d.fuse.Ended() && !mount.Stale() {
			continue // the kernel has given our device number to a mount of a copy of the pool
		}
		if err := mount.Detach(); err != nil {
			d.logger.Error("cannot unmount", "mount_point", mount.Point, "error", err)
		}
	}
	// With no file open, the kernel now finishes its requests and hangs up.
	select {
	case <-d.released():
	case <-time.After(detachTimeout):
		// Unmount succeeds if the kernel has hung up, and only work for the drives remains.
		if d.fuse.Unmount() == nil {
			d.fuse.Wait()
		} else {
			d.logger.Warn("leaving with files still open")
		}
	}
}
