package fs

import (
	"errors"
	"fmt"
	"log/slog"
	"os"
	"runtime/debug"
	"sync"
	"time"

	"github.com/hanwen/go-fuse/v2/fuse"
	"golang.org/x/sys/unix"

	"github.com/lrcfs/lrcfs/internal/base/mounts"
	"github.com/lrcfs/lrcfs/internal/engine/store"
	"github.com/lrcfs/lrcfs/volume"
)

const (
	maxRequest = 1 << 20
	// maxBackground leaves workers for other requests, however much is read ahead.
	maxBackground = maxWorkers / 2

	// syncMargin is how much longer than disk-timeout sync(2) waits: the commit has yet to go around the lost disks.
	syncMargin = time.Minute
	// maxSyncWait caps the wait whatever disk-timeout says, because sync(2) blocks callers all over the machine.
	maxSyncWait = 15 * time.Minute
	// hangUpDelay is how long the server may take to hear that someone else has unmounted.
	hangUpDelay = 250 * time.Millisecond
	// panicStatus is the exit status that the Go runtime gives a panic.
	panicStatus = 2
)

// Options say how to mount. The zero value suits most callers.
type Options struct {
	// AllowOther lets other users in, subject to the files' permissions.
	AllowOther bool
	// Options are as for mount -o: ro, nosuid, nodev, noexec, sync, dirsync,
	// allow_other, their opposites, and those that only fstab reads. The atime
	// options are accepted and change nothing: reading never sets a file's atime.
	Options []string
	// Dedicated promises that this process never touches the mount. Unless it is set,
	// Mount makes a few requests to prepare for that. A process that is killed with a
	// request or an open file in its own mount cannot exit until umount --force.
	Dedicated bool
	// Logger hears of requests that failed with EIO. It may be nil.
	Logger *slog.Logger
}

// A Server serves one mount.
type Server struct {
	mount      mounts.Mount
	unmounting sync.Mutex
	served     chan struct{} // closed when the kernel has let go
	done       chan struct{} // closed when the volume is no longer used
}

// Mount mounts v on a directory, and returns once it is usable. A volume that
// was opened read-only is mounted so. A mount that a killed process left on the
// directory is removed first.
//
// Root mounts directly, and setuid programs and device nodes then work unless
// the options forbid them. Other users need fusermount3.
//
// Root's mount for writing holds a loop device, through which it hears of sync(2).
// Where it cannot get one, it tells the logger and works without.
func Mount(v *volume.Volume, mountpoint string, opts Options) (*Server, error) {
	pool := store.Of(v)
	options, err := mounts.ParseOptions(opts.Options)
	if err != nil {
		return nil, err
	}
	options.AllowOther = options.AllowOther || opts.AllowOther
	if pool.ReadOnly() {
		options.Flags |= unix.MS_RDONLY
	}
	logger := opts.Logger
	if logger == nil {
		logger = slog.New(slog.DiscardHandler)
	}
	m, connection, err := attach("lrcfs:"+pool.ID().String(), mountpoint, options)
	if err != nil {
		return nil, fmt.Errorf("cannot mount on %s: %w", mountpoint, err)
	}
	if err := unix.SetNonblock(connection, true); err != nil {
		err = fmt.Errorf("cannot mount on %s: %w", mountpoint, err)
		return nil, errors.Join(err, unix.Close(connection), m.Detach())
	}
	h := newHandler(v, logger, options)
	s := &Server{mount: m, served: make(chan struct{}), done: make(chan struct{})}
	initialized := make(chan struct{})
	stopSyncs := func() {}
	if options.Flags&unix.MS_RDONLY == 0 {
		stopSyncs = serveSyncs(pool, h)
	}
	go func() {
		serve(connection, h, sync.OnceFunc(func() { close(initialized) }), s.served)
		h.inodes.forgetAll()
		stopSyncs()
		close(s.done)
	}()
	select {
	case <-initialized:
		raiseReadAhead(m)
		if !opts.Dedicated {
			refusePolls(m)
		}
	case <-s.served:
	}
	return s, nil
}

// serveSyncs has sync(2) commit the pool, where the kernel and our privileges allow it.
func serveSyncs(pool *store.Store, h *handler) (stop func()) {
	limit := func() time.Duration {
		return min(pool.Settings().DiskTimeout+syncMargin, maxSyncWait)
	}
	s := &syncer{
		name: "lrcfs-sync:" + pool.ID().String(), commit: h.syncAll, limit: limit, renewEvery: renewInterval,
		logger: h.logger,
	}
	if err := s.start(); err != nil {
		h.logger.Info("sync(2) will not reach this mount: that takes root, a loop device and Linux 6.18", "reason", err)
		return func() {}
	}
	return s.close
}

func fuseOptions(logger *slog.Logger) *fuse.MountOptions {
	return &fuse.MountOptions{
		MaxWrite:                 maxRequest,
		MaxBackground:            maxBackground,
		ExplicitDataCacheControl: true,
		EnableSymlinkCaching:     true,
		EnableAcl:                true,
		ExtraCapabilities: fuse.CAP_EXPORT_SUPPORT | fuse.CAP_ASYNC_DIO |
			fuse.CAP_DONT_MASK | // a default ACL overrides the umask
			fuse.CAP_SETXATTR_EXT | // tells when an ACL clears the setgid bit
			fuse.CAP_HANDLE_KILLPRIV_V2, // saves a getxattr on every write
		// Passthrough would use up one of the two levels at which filesystems may stack.
		DisabledCapabilities: fuse.CAP_PASSTHROUGH,
		Logger:               slog.NewLogLogger(logger.Handler(), slog.LevelDebug),
		PanicHandler: func(cause any) fuse.Status {
			logger.Error("panic while serving a request", "cause", cause)
			fmt.Fprintf(os.Stderr, "panic: %v\n\n%s", cause, debug.Stack())
			os.Exit(panicStatus)
			return fuse.EIO
		},
	}
}

// Unmount takes the mount away, unless it is in use: then the error wraps EBUSY.
// It does nothing if the mount has ended. Call [Server.Wait] before closing the volume.
func (s *Server) Unmount() error {
	s.unmounting.Lock()
	defer s.unmounting.Unlock()
	if s.Ended() {
		return nil // the device number may belong to another mount by now
	}
	err := unmount(s.mount)
	if err == nil {
		return nil
	}
	// Someone else may have been first. The server hears of that a moment later.
	select {
	case <-s.served:
		return nil
	case <-time.After(hangUpDelay):
		return fmt.Errorf("cannot unmount %s: %w", s.mount.Point, err)
	}
}

// Ended reports whether the kernel has let go of the mount. The server may still be using the volume.
func (s *Server) Ended() bool {
	select {
	case <-s.served:
		return true
	default:
		return false
	}
}

// Wait returns once the mount has ended, whoever ended it, and the server has
// finished with the volume. The caller then closes the volume.
func (s *Server) Wait() { <-s.done }
