package remote_test

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/lrcfs/lrcfs/internal/cluster/remote"
	"github.com/lrcfs/lrcfs/internal/cluster/remotetest"
	"github.com/lrcfs/lrcfs/internal/disk"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantError(t *testing.T, err, want error, phrase string) {
	t.Helper()
	if !errors.Is(err, want) || !strings.Contains(err.Error(), phrase) {
		t.Fatalf("got error %v, want %v that says %q", err, want, phrase)
	}
}

func open(t *testing.T, client *remote.Client, path string) disk.Device {
	t.Helper()
	device, err := client.Open(path)
	must(t, err)
	t.Cleanup(func() { device.Close() })
	return device
}

// claim opens a disk as a mount does.
func claim(t *testing.T, client *remote.Client, path string) disk.Device {
	t.Helper()
	device := open(t, client, path)
	must(t, device.Lock())
	must(t, client.Fence()[path])
	return device
}

func usurper(cluster *remotetest.Cluster) *remote.Client {
	return remote.NewClient(remote.Options{TLSDir: cluster.TLSDir, TakeOver: true})
}

func TestRestartIsNoticed(t *testing.T) {
	cluster := remotetest.New(t)
	host, client := cluster.AddHost(1), cluster.Client()
	device := claim(t, client, host.Disks[0])
	file, err := device.Create("f")
	must(t, err)
	must(t, file.WriteAt(0, []byte("not synced")))

	host.Restart()
	for _, err := range []error{file.Sync(), device.SyncDir("."), device.Probe("")} {
		wantError(t, err, fs.ErrClosed, "server")
	}
	again := open(t, client, host.Disks[0])
	must(t, again.Lock())
	must(t, again.Mkdir("dir"))
}

func TestTakeOverFencesForGood(t *testing.T) {
	cluster := remotetest.New(t)
	host, first := cluster.AddHost(1), cluster.Client()
	path := host.Disks[0]
	old := claim(t, first, path)
	file, err := old.Create("f")
	must(t, err)
	waiting := open(t, first, path)

	wantError(t, open(t, cluster.Client(), path).Lock(), disk.ErrLocked, "127.0.0.1")
	local, err := disk.OpenDir(host.Dirs[0])
	must(t, err)
	defer local.Close()
	wantError(t, local.Lock(), disk.ErrLocked, "")

	second := claim(t, usurper(cluster), path)
	for _, err := range []error{file.WriteAt(0, []byte("late")), file.Sync(), old.Remove("f"), waiting.Lock()} {
		wantError(t, err, fs.ErrClosed, "")
	}
	must(t, second.Close())
	host.Restart()
	_, err = first.Open(path)
	wantError(t, err, fs.ErrClosed, "taken the pool over")
	if data, err := os.ReadFile(filepath.Join(host.Dirs[0], "f")); err != nil || len(data) > 0 {
		t.Errorf("the old writer's file holds %q, error %v", data, err)
	}
}

func TestEpochRisesWhateverTheClock(t *testing.T) {
	cluster := remotetest.New(t)
	host := cluster.AddHost(1)
	record := filepath.Join(host.Dirs[0], "epoch")
	must(t, os.WriteFile(record, []byte("epoch 9000000000000000000\nwriter 1\n"), 0o600))
	claim(t, cluster.Client(), host.Disks[0])
	if text, _ := os.ReadFile(record); !strings.HasPrefix(string(text), "epoch 9000000000000000001\n") {
		t.Errorf("the disk records %q", text)
	}
}

func TestLockAloneLeavesNoTrace(t *testing.T) {
	cluster := remotetest.New(t)
	host, writer := cluster.AddHost(1), cluster.Client()
	path := host.Disks[0]
	claim(t, writer, path)

	failed := open(t, usurper(cluster), path)
	must(t, failed.Lock())
	back := open(t, writer, path)
	wantError(t, back.Lock(), disk.ErrLocked, "")
	must(t, failed.Close())
	must(t, back.Lock())
	must(t, back.Mkdir("dir"))
}

func TestLaterWriterGetsDiskThatWasAway(t *testing.T) {
	cluster := remotetest.New(t)
	host, later := cluster.AddHost(2), cluster.Client()
	earlier := cluster.Client()
	both := []disk.Device{open(t, earlier, host.Disks[0]), open(t, earlier, host.Disks[1])}
	must(t, errors.Join(both[0].Lock(), both[1].Lock()))
	earlier.Fence()
	must(t, both[0].Close())

	claim(t, later, host.Disks[0])
	must(t, open(t, later, host.Disks[1]).Lock())
	wantError(t, both[1].Mkdir("dir"), fs.ErrClosed, "")
}

// hooked is a server's directory that calls a hook before it makes anything.
type hooked struct {
	disk.Device
	hook func(name string) error
}

func hook(cluster *remotetest.Cluster, hook func(name string) error) {
	cluster.Opener = func(path string) (disk.Device, error) {
		device, err := disk.OpenDir(path)
		return hooked{device, hook}, err
	}
}

func (h hooked) Create(name string) (disk.File, error) {
	if err := h.hook(name); err != nil {
		return nil, err
	}
	return h.Device.Create(name)
}

func TestTakeOverWaitsForWritesUnderWay(t *testing.T) {
	cluster := remotetest.New(t)
	entered, proceed := make(chan struct{}), make(chan struct{})
	hook(cluster, func(name string) error {
		if name == "slow" {
			close(entered)
			<-proceed
		}
		return nil
	})
	path := cluster.AddHost(1).Disks[0]
	old, second := claim(t, cluster.Client(), path), open(t, usurper(cluster), path)
	go old.Create("slow") //nolint:errcheck // The old writer may hear either outcome.
	<-entered
	seen := make(chan error)
	go func() { seen <- errors.Join(second.Lock(), second.Probe("slow")) }()
	select {
	case err := <-seen:
		t.Errorf("the lock changed hands during a write: %v", err)
		close(proceed)
	case <-time.After(100 * time.Millisecond):
		close(proceed)
		must(t, <-seen)
	}
}

func TestFullDiskIsFencedBeforeItsFirstWrite(t *testing.T) {
	cluster := remotetest.New(t)
	var full atomic.Bool
	full.Store(true)
	hook(cluster, func(string) error {
		if full.Load() {
			return syscall.ENOSPC
		}
		return nil
	})
	host := cluster.AddHost(1)
	device := claim(t, cluster.Client(), host.Disks[0])
	must(t, device.Remove("something"))
	wantError(t, device.Mkdir("dir"), syscall.ENOSPC, "")
	full.Store(false)
	must(t, device.Mkdir("dir"))
	_, err := os.Stat(filepath.Join(host.Dirs[0], "epoch"))
	must(t, err)
}

func TestIdentity(t *testing.T) {
	cluster := remotetest.New(t)
	a, b, client := cluster.AddHost(2), cluster.AddHost(1), cluster.Client()
	a0, a1, b0 := open(t, client, a.Disks[0]+"/").Identity(), open(t, client, a.Disks[1]).Identity(),
		open(t, client, b.Disks[0]).Identity()
	if a0.Path != a.Disks[0] || a0.Domain == "" || a0.Domain != a1.Domain || a0.Domain == b0.Domain ||
		a0.Device != b0.Device {
		t.Errorf("identities: %+v, %+v and %+v", a0, a1, b0)
	}
}

func TestErrorsNameTheNextStep(t *testing.T) {
	cluster := remotetest.New(t)
	host, stopped := cluster.AddHost(2), cluster.AddHost(1)
	stopped.Stop()
	must(t, os.Remove(host.Dirs[1]))
	for phrase, c := range map[string]struct{ tls, path string }{
		"only d0, d1":            {cluster.TLSDir, host.Disks[0] + "x"},
		"drive not mounted":      {cluster.TLSDir, host.Disks[1]},
		"is lrcfs serve running": {cluster.TLSDir, stopped.Disks[0]},
		"HOST:PORT/NAME":         {cluster.TLSDir, "lrcfs://127.0.0.1/d0"},
		"LRCFS_TLS":              {"", host.Disks[0]},
		"client.crt":             {t.TempDir(), host.Disks[0]},
		"other certificates":     {remotetest.New(t).TLSDir, host.Disks[0]},
	} {
		if _, err := remote.NewClient(remote.Options{TLSDir: c.tls}).Open(c.path); err == nil ||
			!strings.Contains(err.Error(), phrase) {
			t.Errorf("got %v, want an error that says %q", err, phrase)
		}
	}
}
