package socket

import (
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"time"

	"golang.org/x/sys/unix"

	"github.com/lrcfs/lrcfs/internal/admin/api"
	"github.com/lrcfs/lrcfs/internal/base/escape"
)

const (
	maxRequestSize = 64 << 10
	maxConnections = 64
	// socketNameLength is how many random characters name a socket. The whole path must fit in sun_path.
	socketNameLength = 12
	acceptRetryDelay = time.Second
	// peerTimeout is how long either end waits for a line that should come at once.
	peerTimeout = 10 * time.Second
)

var errUnmounted = errors.New("the pool was unmounted before the command finished: " +
	"run it again, on one of the pool's disks, to resume")

// Pool is what a Server needs of a mounted pool. The methods are those of ops.Pool.
type Pool interface {
	ID() string
	DiskPaths() []string
	Attach(mount api.Mount, membersChanged func())
	Do(ctx context.Context, request api.Request, listen api.Listener) (api.Reply, error)
	RunBackground(ctx context.Context)
}

// Server serves a mounted pool's control socket and runs its background work.
type Server struct {
	pool     Pool
	logger   *slog.Logger
	dir      *os.File
	listener *net.UnixListener

	entryMu sync.Mutex // guards entry.Disks and the file of the entry, as two requests may change disks at once
	entry   Daemon

	ctx  context.Context // ends at Stop
	stop context.CancelCauseFunc

	workMu      sync.Mutex     // orders additions to work before Stop's wait
	work        sync.WaitGroup // the requests and background tasks that use the pool
	connections sync.WaitGroup

	closed  chan struct{}
	outcome error // set before closed is closed
}

// Serve starts to serve pool, whose mount has the given device number.
func (r Registry) Serve(pool Pool, mount api.Mount, device string, logger *slog.Logger) (*Server, error) {
	s := &Server{pool: pool, logger: logger, closed: make(chan struct{})}
	s.entry = Daemon{PID: mount.PID, Pool: pool.ID(), MountPoint: mount.MountPoint, Device: device}
	if err := s.listen(r); err != nil {
		return nil, err
	}
	pool.Attach(mount, func() {
		if err := s.publish(); err != nil {
			logger.Warn("commands will not find this mount by its new disks", "error", err)
		}
	})
	s.ctx, s.stop = context.WithCancelCause(context.Background())
	s.work.Go(func() { pool.RunBackground(s.ctx) })
	s.connections.Go(s.accept)
	return s, nil
}

func (s *Server) listen(r Registry) error {
	dir, err := r.ownDir()
	if err != nil {
		return err
	}
	s.dir, err = os.Open(dir)
	if err != nil {
		return err
	}
	// systemd-tmpfiles does not clean a locked directory. Nothing else depends on the lock.
	_ = unix.Flock(int(s.dir.Fd()), unix.LOCK_SH|unix.LOCK_NB)

	s.entry.socket = filepath.Join(dir, rand.Text()[:socketNameLength]+socketSuffix)
	if err := s.register(); err != nil {
		s.dir.Close()
		return fmt.Errorf("cannot make the control socket: %w; check that %s has room", err, dir)
	}
	return nil
}

// register makes the socket, and the entry by which clients find it.
func (s *Server) register() (err error) {
	s.listener, err = net.ListenUnix("unix", &net.UnixAddr{Name: s.entry.socket})
	if err != nil {
		return err
	}
	err = os.Chmod(s.entry.socket, 0o600)
	if err == nil {
		err = s.publish()
	}
	if err != nil {
		_ = s.listener.Close()
	}
	return err
}

// publish brings the registry's list of the pool's disks up to date.
func (s *Server) publish() error {
	s.entryMu.Lock()
	defer s.entryMu.Unlock()
	disks := escape.Strings(s.pool.DiskPaths())
	if slices.Equal(disks, s.entry.Disks) {
		return nil
	}
	s.entry.Disks = disks
	return writeEntry(s.entry)
}

// Stop cancels all work and waits for it. After that the pool may be closed.
func (s *Server) Stop() {
	s.workMu.Lock()
	s.stop(errUnmounted)
	s.workMu.Unlock()
	s.work.Wait()
}

// Close tells waiting unmount commands how closing the pool went, and removes the socket. Call Stop first.
func (s *Server) Close(outcome error) {
	s.outcome = outcome
	close(s.closed)
	_ = s.listener.Close()
	removeEntry(s.entry.socket)
	s.connections.Wait()
	s.dir.Close()
}

func (s *Server) accept() {
	slots := make(chan struct{}, maxConnections)
	for {
		conn, err := s.listener.AcceptUnix()
		if errors.Is(err, net.ErrClosed) {
			return
		}
		if err != nil {
			s.logger.Warn("control socket", "error", err)
			time.Sleep(acceptRetryDelay)
			continue
		}
		slots <- struct{}{}
		s.connections.Go(func() {
			s.serveConnection(conn)
			_ = conn.Close()
			<-slots
		})
	}
}

func (s *Server) serveConnection(conn *net.UnixConn) {
	out := NewSender(deadlineWriter{conn})
	if user, err := peerUser(conn); err != nil || (user != 0 && user != os.Geteuid()) {
		out.Answer(api.Reply{}, errors.New("only root and the user who mounted this pool may manage it"))
		return
	}
	out.Answer(api.Reply{}, nil) // accepted

	var request api.Request
	_ = conn.SetReadDeadline(time.Now().Add(peerTimeout))
	if err := json.NewDecoder(io.LimitReader(conn, maxRequestSize)).Decode(&request); err != nil {
		out.Answer(api.Reply{}, fmt.Errorf("the daemon cannot read the request: %w", err))
		return
	}
	_ = conn.SetReadDeadline(time.Time{})
	hungUp := make(chan struct{})
	go func() {
		_, _ = io.CopyN(io.Discard, conn, maxRequestSize)
		close(hungUp)
	}()

	if request.Op != api.OpAwait {
		s.serveRequest(request, out, hungUp)
		return
	}
	select {
	case <-s.closed:
		out.Answer(api.Reply{}, s.outcome)
	case <-hungUp:
	}
}

func (s *Server) serveRequest(request api.Request, out *Sender, hungUp <-chan struct{}) {
	if !s.startWork() {
		out.send(message{Leaving: true})
		return
	}
	defer s.work.Done()
	ctx, cancel := context.WithCancel(s.ctx)
	defer cancel()
	go func() {
		<-hungUp
		cancel()
	}()

	reply, err := s.pool.Do(ctx, request, out.Event)
	if err != nil && ctx.Err() != nil {
		err = context.Cause(ctx)
	}
	if err != nil && request.Writes() {
		s.logger.Warn("command failed", "command", request.Op, "error", err)
	}
	out.Answer(reply, err)
}

// startWork counts a request in s.work, unless Stop has been called.
func (s *Server) startWork() bool {
	s.workMu.Lock()
	defer s.workMu.Unlock()
	if s.ctx.Err() != nil {
		return false
	}
	s.work.Add(1)
	return true
}

// deadlineWriter hangs up on a client that has stopped reading, which would otherwise hold up the work.
type deadlineWriter struct{ conn net.Conn }

func (w deadlineWriter) Write(p []byte) (int, error) {
	_ = w.conn.SetWriteDeadline(time.Now().Add(peerTimeout))
	n, err := w.conn.Write(p)
	if err != nil {
		_ = w.conn.Close()
	}
	return n, err
}
