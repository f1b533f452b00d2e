package socket

import (
	"context"
	"encoding/json"
	"errors"
	"log/slog"
	"net"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/lrcfs/lrcfs/internal/admin/api"
	"github.com/lrcfs/lrcfs/internal/admin/ops"
	"github.com/lrcfs/lrcfs/internal/base/escape"
	"github.com/lrcfs/lrcfs/internal/base/mounts"
	"github.com/lrcfs/lrcfs/internal/disk/simdisk"
	"github.com/lrcfs/lrcfs/internal/engine/health"
	"github.com/lrcfs/lrcfs/internal/engine/store"
	"github.com/lrcfs/lrcfs/lrc"
	"github.com/lrcfs/lrcfs/volume"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func expectError(t *testing.T, err error, want string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), want) {
		t.Errorf("got %v, want an error with %q", err, want)
	}
}

func ignore(api.Event) {}

// stallingPool is a real pool, except that while stall is set a request only sends a notice and waits to be cancelled.
type stallingPool struct {
	*ops.Pool
	stall     atomic.Bool
	cancelled chan struct{}
}

func (p *stallingPool) Do(ctx context.Context, request api.Request, listen api.Listener) (api.Reply, error) {
	if !p.stall.Load() {
		return p.Pool.Do(ctx, request, listen)
	}
	listen.Notice("waiting")
	<-ctx.Done()
	close(p.cancelled)
	return api.Reply{}, ctx.Err()
}

// served is a pool of simulated disks behind a real socket, in a registry of its own.
type served struct {
	*Server
	t        *testing.T
	registry Registry
	backend  *stallingPool
	machine  *simdisk.Machine
	disks    []string
	shutDown func(outcome error)
}

func serve(t *testing.T, mount api.Mount) *served {
	t.Chdir(t.TempDir()) // a socket's path must be short
	s := &served{
		t: t, registry: Registry{"."},
		machine: simdisk.NewMachine(1), disks: []string{"/sim/d0", "/sim/d1", "/sim/d 2"},
	}
	for _, path := range s.disks {
		s.machine.Add(path)
	}
	code, err := lrc.Parse("rs:2,1")
	must(t, err)
	_, err = store.Create(s.disks, store.CreateOptions{Code: code, Opener: s.machine.Open})
	must(t, err)
	opened, err := store.Open(s.disks, store.Options{IndexDir: t.TempDir(), Opener: s.machine.Open})
	must(t, err)

	mount.PID, mount.MountPoint = 42, "/sim/mnt\xff"
	logger := slog.New(slog.DiscardHandler)
	s.backend = &stallingPool{Pool: ops.NewPool(store.Bind(new(volume.Volume), opened), logger), cancelled: make(chan struct{})}
	s.Server, err = s.registry.Serve(s.backend, mount, "0:99", logger)
	must(t, err)
	var once sync.Once
	s.shutDown = func(outcome error) {
		once.Do(func() {
			s.Stop()
			must(t, opened.Close())
			s.Close(outcome)
			s.backend.Close()
		})
	}
	t.Cleanup(func() { s.shutDown(nil) })
	return s
}

func (s *served) call(path string, request api.Request) (api.Reply, error) {
	return s.registry.Call(s.t.Context(), api.Target{Path: path}, request, ignore)
}

func (s *served) daemon() Daemon {
	daemons := s.registry.daemons()
	if len(daemons) != 1 {
		s.t.Fatalf("the registry has %+v", daemons)
	}
	return daemons[0]
}

func TestEveryOperationOverTheSocket(t *testing.T) {
	s := serve(t, api.Mount{AutoRepair: true})
	// These paths are not on the machine, like that of a disk that has gone.
	reply, err := s.call("/sim/d 2/", api.Request{Op: api.OpStatus})
	must(t, err)
	got := reply.Status
	if got.State != health.Healthy || got.PID != 42 || got.MountPoint != "/sim/mnt\xff" ||
		len(got.Disks) != 3 || got.NextScrub.IsZero() {
		t.Errorf("status: %+v", got)
	}
	for _, op := range []api.Op{api.OpSeal, api.OpScrub, api.OpRepair, api.OpCompact} {
		reply, err := s.call("/sim/d0", api.Request{Op: op})
		must(t, err)
		if text, _ := json.Marshal(reply); strings.Contains(string(text), "null") {
			t.Errorf("%s has a list that is null: %s", op, text)
		}
	}
	_, err = s.call("/sim/d0", api.Request{Op: api.OpWhere, File: "a\xff"})
	expectError(t, err, `no file "/a\xff"`)
	_, err = s.call("/sim/d0", api.Request{Op: "defragment"})
	expectError(t, err, "does not know")
}

func TestReplacementIsFoundByItsPath(t *testing.T) {
	s := serve(t, api.Mount{})
	s.machine.Add("/sim/new")
	_, err := s.call("/sim/d0", api.Request{Op: api.OpReplace, OldDisk: "/sim/d1", NewDisk: "/sim/new"})
	must(t, err)
	if daemon := s.daemon(); !daemon.hasDisk("/sim/new") || daemon.hasDisk("/sim/d1") {
		t.Errorf("the registry lists %q", daemon.Disks)
	}
}

func TestReadOnlyMountRefusesToWrite(t *testing.T) {
	_, err := serve(t, api.Mount{ReadOnly: true}).call("/sim/d0", api.Request{Op: api.OpRepair})
	expectError(t, err, "read-only")
}

// queueScrub returns once a scrub is waiting in the daemon for its cancellation.
func (s *served) queueScrub(ctx context.Context) <-chan error {
	s.backend.stall.Store(true)
	queued, result := make(chan struct{}), make(chan error, 1)
	daemon := s.daemon()
	go func() {
		_, err := daemon.call(ctx, api.Request{Op: api.OpScrub}, func(api.Event) { close(queued) })
		result <- err
	}()
	<-queued
	return result
}

func TestInterruptingTheClientCancelsTheWork(t *testing.T) {
	s := serve(t, api.Mount{})
	ctx, interrupt := context.WithCancel(t.Context())
	result := s.queueScrub(ctx)
	interrupt()
	if err := <-result; !errors.Is(err, context.Canceled) {
		t.Errorf("the client got %v", err)
	}
	<-s.backend.cancelled
}

func TestShutdownTellsEveryClient(t *testing.T) {
	s := serve(t, api.Mount{})
	daemon := s.daemon()
	scrub := s.queueScrub(t.Context())
	unmount, err := daemon.begin(t.Context(), api.Request{Op: api.OpAwait})
	must(t, err)
	defer unmount.close()

	s.Stop()
	expectError(t, <-scrub, "unmounted before the command finished")
	if _, err := daemon.call(t.Context(), api.Request{Op: api.OpStatus}, ignore); !errors.Is(err, errLeaving) {
		t.Errorf("a request to a closing pool got %v", err)
	}
	s.shutDown(errors.New("could not seal"))
	_, err = unmount.answer(t.Context(), ignore)
	expectError(t, err, "could not seal")
	if left, _ := filepath.Glob("*/*"); len(left) > 0 {
		t.Errorf("left behind: %q", left)
	}
}

func TestOversizedRequestIsRefused(t *testing.T) {
	s := serve(t, api.Mount{})
	oversized := api.Request{Op: api.OpWhere, File: escape.String(strings.Repeat("x", maxRequestSize))}
	_, err := s.daemon().call(t.Context(), oversized, ignore)
	expectError(t, err, "cannot read the request")
	_, err = s.call("/sim/d0", api.Request{Op: api.OpStatus})
	must(t, err)
}

func TestSocketIsPrivate(t *testing.T) {
	daemon := serve(t, api.Mount{}).daemon()
	for _, path := range []string{daemon.socket, entryPath(daemon.socket), filepath.Dir(daemon.socket)} {
		if info, err := os.Stat(path); err != nil || info.Mode().Perm()&0o077 != 0 {
			t.Errorf("%s is open to others (%v)", path, err)
		}
	}
	daemon.owner++
	_, err := daemon.call(t.Context(), api.Request{Op: api.OpStatus}, ignore)
	expectError(t, err, "not served by its owner")
}

func TestRegistryForgetsTheDeadAndShunsOpenDirectories(t *testing.T) {
	t.Chdir(t.TempDir())
	must(t, errors.Join(os.Mkdir(userDirPrefix+"open", 0o700), os.Chmod(userDirPrefix+"open", 0o777)))
	registry := Registry{"absent", "."}
	dir, err := registry.ownDir()
	if again, _ := registry.ownDir(); err != nil || again != dir || dir == userDirPrefix+"open" {
		t.Fatalf("own directory %q, then %q: %v", dir, again, err)
	}

	socket := filepath.Join(dir, "killed"+socketSuffix)
	listener, err := net.ListenUnix("unix", &net.UnixAddr{Name: socket})
	must(t, err)
	listener.SetUnlinkOnClose(false)
	must(t, errors.Join(writeEntry(Daemon{socket: socket}), listener.Close()))
	daemons := registry.daemons()
	if left, _ := os.ReadDir(dir); len(daemons) > 0 || len(left) > 0 {
		t.Errorf("found %+v, and left %v", daemons, left)
	}
}

func TestCopyIsNotTakenForTheOriginal(t *testing.T) {
	me := os.Geteuid()
	table := mounts.Table{
		{Point: "/mnt", Pool: "p", Device: "0:1", Owner: me},
		{Point: "/copy-mnt", Pool: "p", Device: "0:2", Owner: me},
	}
	daemons := []Daemon{
		{PID: 1, Pool: "p", Device: "0:1", MountPoint: "/mnt", Disks: []escape.String{"/d0"}, owner: me},
		{PID: 2, Pool: "p", Device: "0:2", MountPoint: "/copy-mnt", Disks: []escape.String{"/copy/d0"}, owner: me},
		{PID: 3, Pool: "q", Device: "0:1", MountPoint: "/unmounted", owner: me},
	}
	for path, want := range map[string]int{
		"/mnt": 1, "/d0": 1, "/copy-mnt": 2, "/copy/d0": 2, "/unmounted": 3, "/third-copy/d0": 0, "/mnt/dir": 0,
	} {
		got := 0
		if found := match(path, table, daemons); found.daemon != nil {
			got = found.daemon.PID
		}
		if got != want {
			t.Errorf("%s leads to process %d, want %d", path, got, want)
		}
	}
}

func FuzzMessages(f *testing.F) {
	f.Add(`{"op":"where","file":"\udcff"}`)
	f.Add(`{"event":{"notice":"a"}} {"reply":{"status":{"disks":[{"path":null}]}}}`)
	f.Fuzz(func(_ *testing.T, text string) {
		_ = json.Unmarshal([]byte(text), new(api.Request))
		_, _ = Receive(json.NewDecoder(strings.NewReader(text)), ignore)
	})
}
