//go:build long && root

package integration

import (
	"fmt"
	"os"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/lrcfs/lrcfs/integration/internal/harness"
)

// site is five hosts of two disks, and two more machines to mount them on.
type site struct {
	*harness.Cluster
	network       *harness.Network
	machines      []*harness.Machine
	first, second *harness.Machine
}

func newSite(t *testing.T) *site {
	p := harness.NewDisks(t, 10)
	p.Allow(10 * time.Minute)
	s := &site{network: p.NewNetwork()}
	s.first, s.second = s.network.AddMachine(), s.network.AddMachine()
	for range 5 {
		s.machines = append(s.machines, s.network.AddMachine())
	}
	s.Cluster = p.Serve("lrc:6,2,2", s.machines, s.first)
	return s
}

// load writes and syncs numbered files, and reads earlier ones back, until it is stopped or fails.
type load struct {
	pool     *harness.Pool
	synced   atomic.Int64
	stopping atomic.Bool
	ended    chan error
}

func startLoad(p *harness.Pool) *load {
	l := &load{pool: p, ended: make(chan error, 1)}
	// By its path, the load would go on in the bare mount point once a dead mount is detached.
	top, err := os.Open(p.Mnt)
	p.Must(err)
	path := func(i int64) string { return fmt.Sprintf("/proc/self/fd/%d/%s", top.Fd(), nameOf(i)) }
	go func() {
		var err error
		for i := int64(0); err == nil && !l.stopping.Load(); i++ {
			if err = harness.WriteSynced(path(i), contentsOf(i)); err == nil {
				l.synced.Add(1)
				err = harness.Holds(path(i/2), contentsOf(i/2))
			}
			time.Sleep(20 * time.Millisecond)
		}
		_ = top.Close() // a dead mount may refuse that too
		l.ended <- err
	}()
	return l
}

func nameOf(i int64) string { return fmt.Sprint("file", i) }

func contentsOf(i int64) []byte { return harness.Random(uint64(i), 1+int(i*i*7919%(3*harness.MiB))) }

// goesOn waits for more files, and drops the kernel's copies of those before.
func (l *load) goesOn() {
	goal := l.synced.Load() + 20
	l.pool.Await(func() error {
		if len(l.ended) > 0 {
			l.pool.Must(<-l.ended)
		}
		if l.synced.Load() < goal {
			return fmt.Errorf("the load is stuck at file %d", l.synced.Load())
		}
		return nil
	})
	l.pool.Evict()
}

func (l *load) stop() error {
	l.stopping.Store(true)
	return <-l.ended
}

func (l *load) survivesIn(p *harness.Pool) {
	for i := range l.synced.Load() {
		p.Must(harness.Holds(p.In(nameOf(i)), contentsOf(i)))
	}
}

func TestAnyHostMayDieHangOrBeCutOff(t *testing.T) {
	s := newSite(t)
	p := s.StartMount(s.first, "mount").Ready()
	l := startLoad(p)
	for i, host := range s.Hosts {
		fault := []struct{ begin, end func() }{
			{host.Kill, host.Revive},
			{func() { host.Signal(syscall.SIGSTOP) }, func() { host.Signal(syscall.SIGCONT) }},
			{s.machines[i].CutOff, s.machines[i].Reconnect},
		}[i%3]
		l.goesOn()
		fault.begin()
		p.AwaitState("degraded")
		l.goesOn()
		fault.end()
		p.AwaitState("healthy")
	}
	p.Must(l.stop())
	p.Kill()

	s.machines[0].CutOff()
	p = s.StartMount(s.second, "again").Ready()
	l.survivesIn(p)
}

func TestScrubAndRepairSpareTheMountsLink(t *testing.T) {
	const size = 120 * harness.MiB
	s := newSite(t)
	p := s.StartMount(s.first, "mount", "--no-auto-repair").Ready()
	p.WriteFile(p.In("big"), harness.Random(1, size))
	p.Seal()
	received := func(action func()) int64 {
		_, before := s.first.Traffic()
		action()
		_, after := s.first.Traffic()
		return after - before
	}
	scrubbing := received(func() { p.ScrubsClean(p.Mnt) })
	for _, fragment := range p.Fragments(3) {
		p.Must(os.Remove(fragment))
	}
	p.Lrcfs("scrub", "--no-repair", p.Mnt).Exits(3)
	repairing := received(func() { p.Report(0, "repair", p.Mnt) })
	t.Logf("the mount received %d bytes to scrub, and %d to repair %d", scrubbing, repairing, p.FragmentBytes(3))
	// Decoding here would take three fragments. Measuring a fast link takes a few MiB.
	if scrubbing > size/100 || repairing > p.FragmentBytes(3)*2 {
		t.Error("that is too much")
	}
	p.ScrubsClean(p.Mnt)
}

func TestIdleClusterDoesNoDiskIO(t *testing.T) {
	c := harness.NewCluster(t, "rs:2,1", 3, 1)
	c.Mount()
	c.Write(harness.Assorted("files"))
	c.Unmount()
	c.Mount()
	c.Lrcfs("compact", c.Mnt).Exits(0)
	diskIO := func() (counts string) {
		for _, host := range c.Hosts {
			counts += c.Shell(`grep -E '^(read|write)_bytes' "/proc/$1/io"`, fmt.Sprint(host.PID()))
		}
		return counts
	}
	before := diskIO()
	c.Status()
	time.Sleep(6 * time.Second) // longer than the commit timer
	if after := diskIO(); after != before {
		t.Errorf("the servers' counts went from\n%sto\n%s", before, after)
	}
}

func TestCutOffWriterKeepsThePoolUntilTakenOver(t *testing.T) {
	s := newSite(t)
	first := s.StartMount(s.first, "first").Ready()
	open := createOpen(first, "late")
	defer open.Close()
	l := startLoad(first)
	l.goesOn()
	s.first.CutOff()
	s.StartMount(s.second, "refused").Daemon().Wait().Exits(1)
	time.Sleep(2 * time.Minute) // until the servers drop its connections
	for _, host := range s.Hosts {
		host.AwaitSaying("keeps its lock")
	}
	s.StartMount(s.second, "refused").Daemon().Wait().Exits(1)

	second := s.StartMount(s.second, "second", "--take-over").Ready()
	s.first.Reconnect()
	expectNoAcknowledgement(t, open)
	_ = l.stop() // It has failed.
	l.survivesIn(second)
	second.ScrubsClean(second.Mnt)
}

func (s *site) startEtcd(on *harness.Machine) *harness.Process {
	url := "http://" + on.IP() + ":2379"
	etcd := s.StartOn(on, "etcd", "--data-dir", s.Path("etcd"), "--listen-client-urls", url, "--advertise-client-urls",
		url)
	etcd.AwaitSaying("ready to serve client requests")
	return etcd
}

func TestStandbyTakesOver(t *testing.T) {
	kill := func(_ *site, p *harness.Pool) { p.Kill() }
	for name, fault := range map[string]struct{ begin, end func(*site, *harness.Pool) }{
		"killed": {kill, nil},
		"dead with a host of disks": {func(s *site, p *harness.Pool) {
			s.first.CutOff()
			s.machines[0].CutOff()
			p.Kill()
		}, nil},
		"paused": {
			func(_ *site, p *harness.Pool) { p.Daemon().Signal(syscall.SIGSTOP) },
			func(_ *site, p *harness.Pool) { p.Daemon().Signal(syscall.SIGCONT) },
		},
		"cut off": {
			func(s *site, _ *harness.Pool) { s.first.CutOff() },
			func(s *site, _ *harness.Pool) { s.first.Reconnect() },
		},
	} {
		t.Run(name, func(t *testing.T) {
			s := newSite(t)
			etcd := s.network.AddMachine()
			s.startEtcd(etcd)
			flag := "--etcd=" + etcd.IP() + ":2379"
			first := s.StartMount(s.first, "first", flag).Ready()
			second := s.StartMount(s.second, "second", flag, "--standby")
			second.Daemon().AwaitSaying("lease is held")
			open := createOpen(first, "late")
			defer open.Close()
			l := startLoad(first)
			l.goesOn()

			began := time.Now()
			fault.begin(s, first)
			second.Ready().WriteFile(second.In("new"), []byte("new"))
			t.Logf("the standby synced a file after %.1f s", time.Since(began).Seconds())
			if fault.end != nil {
				fault.end(s, first)
				expectNoAcknowledgement(t, open)
				first.Daemon().Wait().Exits(1).Says("taken over")
				second.ScrubsClean(second.Mnt)
			}
			_ = l.stop() // It has failed.
			l.survivesIn(second)
		})
	}
}

func TestWriterOutlastsEtcd(t *testing.T) {
	s := newSite(t)
	machine := s.network.AddMachine()
	flag := "--etcd=" + machine.IP() + ":2379"
	s.StartMount(s.first, "early", flag).Daemon().Wait().Exits(1).Says("etcd", "does not answer")
	etcd := s.startEtcd(machine)
	first := s.StartMount(s.first, "first", flag).Ready()
	second := s.StartMount(s.second, "second", flag, "--standby")
	l := startLoad(first)

	etcd.Signal(syscall.SIGKILL)
	second.Daemon().AwaitSaying("does not answer")
	time.Sleep(6 * time.Second) // longer than the lease
	s.startEtcd(machine)
	s.StartMount(s.second, "third", flag).Daemon().Wait().Exits(1).Says("is alive", "--standby")
	l.goesOn()
	first.Must(l.stop())

	first.Unmount()
	l.survivesIn(second.Ready())
}
