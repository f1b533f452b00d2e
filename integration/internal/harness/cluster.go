package harness

import (
	"fmt"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"syscall"
)

// A Cluster is a Pool whose disks are on servers. Its Disks are their directories.
type Cluster struct {
	*Pool
	Hosts     []*Host
	Addresses []string // of the Disks
}

// A Host is one lrcfs serve.
type Host struct {
	*Process
	Addr string

	dirs    []string
	machine *Machine
}

// NewCluster returns a new, unmounted pool on servers on loopback.
func NewCluster(t T, code string, hosts, disksEach int) *Cluster {
	t.Helper()
	return NewDisks(t, hosts*disksEach).Serve(code, make([]*Machine, hosts), nil)
}

// Serve deals the disks out to a server on each machine, and has client make a pool of them.
func (p *Pool) Serve(code string, machines []*Machine, client *Machine) *Cluster {
	p.t.Helper()
	c := &Cluster{Pool: p}
	p.MakeCertificates()
	for dirs := range slices.Chunk(p.Disks, len(p.Disks)/len(machines)) {
		host := p.StartHost(machines[len(c.Hosts)], dirs)
		c.Hosts, c.Addresses = append(c.Hosts, host), append(c.Addresses, host.Addresses()...)
	}
	p.StartOn(client, lrcfs, append([]string{"init", "--code", code}, c.Addresses...)...).Wait().Exits(0)
	return c
}

// MakeCertificates makes those that the sandbox's commands use, and returns their directory.
func (s *Sandbox) MakeCertificates() string {
	s.t.Helper()
	s.Lrcfs("cert", "init", "tls").Exits(0)
	s.Setenv("LRCFS_TLS", s.Path("tls"))
	return s.Path("tls")
}

// StartHost serves directories, on a free port.
func (s *Sandbox) StartHost(on *Machine, dirs []string, flags ...string) *Host {
	s.t.Helper()
	h := &Host{Addr: on.IP() + ":0", dirs: dirs, machine: on}
	h.start(s, flags)
	return h
}

var servingAt = regexp.MustCompile(`lrcfs://([^/]+)/`)

func (h *Host) start(s *Sandbox, flags []string) {
	s.t.Helper()
	h.Process = s.StartOn(h.machine, lrcfs, slices.Concat([]string{"serve", "--listen", h.Addr}, flags, h.dirs)...)
	h.AwaitSaying("serving")
	h.Addr = servingAt.FindStringSubmatch(h.stderr())[1]
}

// Addresses returns those of the host's disks.
func (h *Host) Addresses() (addresses []string) {
	for _, dir := range h.dirs {
		addresses = append(addresses, fmt.Sprintf("lrcfs://%s/%s", h.Addr, filepath.Base(dir)))
	}
	return addresses
}

// Kill ends the server with SIGKILL.
func (h *Host) Kill() {
	h.Signal(syscall.SIGKILL)
	h.Wait()
}

// Revive starts a server in the place of one that was killed.
func (h *Host) Revive() { h.start(h.sandbox, nil) }

// AwaitSaying waits until a running process has written a phrase to standard error.
func (p *Process) AwaitSaying(phrase string) {
	p.sandbox.t.Helper()
	p.sandbox.Await(func() error {
		if running := p.Running(); strings.Contains(p.stderr(), phrase) {
			return nil
		} else if !running {
			p.sandbox.t.Fatalf("it never said %q: %s", phrase, p.Wait())
		}
		return fmt.Errorf("%s has not said %q", p, phrase)
	})
}

// Mount mounts the pool by the addresses of its disks.
func (c *Cluster) Mount(flags ...string) {
	c.t.Helper()
	c.MountDisks(c.Addresses, flags...)
}

// StartMount starts a mount, with an index of its own, at a new directory of the
// sandbox. It returns the pool as seen there, and does not wait.
func (c *Cluster) StartMount(on *Machine, name string, flags ...string) *Pool {
	c.t.Helper()
	p := &Pool{Sandbox: c.Sandbox, Disks: c.Disks, Mnt: c.Mkdir(name), Index: c.Path(name + "-index")}
	p.daemon = c.StartOn(on, lrcfs,
		slices.Concat([]string{"mount", "--foreground", "--index-dir", p.Index}, flags, c.Addresses, []string{p.Mnt})...)
	return p
}

// Ready waits until the mount that StartMount began answers.
func (p *Pool) Ready() *Pool {
	p.t.Helper()
	p.AwaitMount(p.daemon, p.Mnt)
	return p
}
