// Package remotetest runs servers inside a test, on loopback.
package remotetest

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"sync"
	"testing"

	"github.com/lrcfs/lrcfs/internal/base/address"
	"github.com/lrcfs/lrcfs/internal/cluster/certs"
	"github.com/lrcfs/lrcfs/internal/cluster/remote"
	"github.com/lrcfs/lrcfs/internal/cluster/server"
	"github.com/lrcfs/lrcfs/internal/disk"
)

// A Cluster is certificates, and the hosts that share them. They last until the test ends.
type Cluster struct {
	TLSDir string
	// Opener, if set, opens the directories of the hosts that start from then on.
	Opener disk.Opener

	t testing.TB
}

// A Host is one server.
type Host struct {
	Addr  string
	Dirs  []string
	Disks []string // their addresses
	// Stop ends the server. It may be repeated.
	Stop func()

	cluster *Cluster
}

// New returns a cluster of no hosts.
func New(t testing.TB) *Cluster {
	c := &Cluster{TLSDir: t.TempDir(), t: t}
	c.must(certs.Init(c.TLSDir))
	return c
}

// Client returns a new writer.
func (c *Cluster) Client() *remote.Client { return remote.NewClient(remote.Options{TLSDir: c.TLSDir}) }

// AddHost starts a server with empty disks.
func (c *Cluster) AddHost(disks int) *Host {
	h, top := &Host{Addr: "127.0.0.1:0", cluster: c}, c.t.TempDir()
	for i := range disks {
		h.Dirs = append(h.Dirs, filepath.Join(top, fmt.Sprint("d", i)))
		c.must(os.Mkdir(h.Dirs[i], 0o700))
	}
	h.start()
	for _, dir := range h.Dirs {
		h.Disks = append(h.Disks, address.Address{Server: h.Addr, Name: filepath.Base(dir)}.String())
	}
	return h
}

// Restart stops the server, and starts another at its address.
func (h *Host) Restart() {
	h.Stop()
	h.start()
}

func (h *Host) start() {
	c := h.cluster
	ctx, cancel := context.WithCancel(context.Background())
	s, err := server.Listen(ctx, server.Options{Listen: h.Addr, TLSDir: c.TLSDir, Disks: h.Dirs, Opener: c.Opener})
	served := make(chan error)
	c.t.Cleanup(cancel)
	c.must(err)
	go func() { served <- s.Serve(ctx) }()
	h.Addr = s.Addr()
	h.Stop = sync.OnceFunc(func() {
		cancel()
		if err := <-served; err != nil {
			c.t.Error(err)
		}
	})
	c.t.Cleanup(h.Stop)
}

func (c *Cluster) must(err error) {
	c.t.Helper()
	if err != nil {
		c.t.Fatal(err)
	}
}
