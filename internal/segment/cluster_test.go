package segment_test

import (
	"bytes"
	"context"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/lrcfs/lrcfs/internal/cluster/remotetest"
	"github.com/lrcfs/lrcfs/internal/disk"
	"github.com/lrcfs/lrcfs/internal/segment"
	"github.com/lrcfs/lrcfs/lrc"
)

// cluster is one segment on servers, with fragment i on member i, and spares on this host.
type cluster struct {
	*testing.T
	store *segment.Store
	info  segment.Info
	data  []byte
	dirs  []string
	hosts []*remotetest.Host // by fragment; nil for a local one
	disks []*disk.Disk

	received atomic.Int64 // bytes of blocks that came over the network
	slowEdge bool
	// onSlice may tamper with each slice that arrives.
	onSlice func(slice []byte)
	// onRead is called before each read on a server.
	onRead atomic.Pointer[func(dir string, off int64)]

	mu      sync.Mutex
	chains  []disk.Chain
	reports map[int]segment.State
}

type layout struct {
	code           string
	perHost, local int
	symbolBlocks   int
}

func newCluster(t *testing.T, l layout) *cluster {
	c := &cluster{T: t, reports: map[int]segment.State{}, onSlice: func([]byte) {}}
	code, err := lrc.Parse(l.code)
	c.must(err)
	c.info = segment.Info{ID: 1, Code: code, SymbolBlocks: l.symbolBlocks}
	servers := remotetest.New(t)
	servers.Opener = func(path string) (disk.Device, error) {
		device, err := disk.OpenDir(path)
		return served{device, c}, err
	}
	for range l.local {
		c.addMember(nil, t.TempDir(), nil)
	}
	for len(c.disks) < code.Fragments() {
		host := servers.AddHost(min(l.perHost, code.Fragments()-len(c.disks)))
		for i, path := range host.Disks {
			device, err := servers.Client().Open(path)
			c.must(err)
			c.addMember(host, host.Dirs[i], spy{device, device.(disk.Helper), c})
		}
	}
	c.forget()
	c.write()
	return c
}

// forget starts afresh, with the same disks.
func (c *cluster) forget() {
	c.chains = nil
	c.received.Store(0)
	c.store = segment.NewStore([16]byte{1}, func(member uint32) *disk.Disk { return c.disks[member] },
		func(flaw segment.Flaw, found segment.State) {
			fragment := flaw.Fragment
			c.mu.Lock()
			defer c.mu.Unlock()
			c.reports[fragment] = found
		})
}

func (c *cluster) addMember(host *remotetest.Host, dir string, device disk.Device) {
	c.info.Fragments = append(c.info.Fragments, segment.Fragment{Disk: uint32(len(c.disks))})
	c.hosts, c.dirs, c.disks = append(c.hosts, host), append(c.dirs, dir), append(c.disks, c.prepare(dir, device))
}

func (c *cluster) prepare(dir string, device disk.Device) *disk.Disk {
	if device == nil {
		var err error
		device, err = disk.OpenDir(dir)
		c.must(err)
	}
	d := disk.New(device)
	c.Cleanup(func() { _ = d.Close() })
	c.must(d.Lock())
	c.must(d.Mkdir(disk.Foreground, segment.Dir))
	return d
}

// write makes a segment whose last row is short.
func (c *cluster) write() {
	c.data = make([]byte, 6*c.info.RowBytes()+c.info.RowBytes()/20)
	_, _ = rand.NewChaCha8([32]byte{}).Read(c.data)
	w := c.store.Create(c.info, 1<<40, disk.Foreground)
	defer w.Close()
	for p := range slices.Chunk(c.data, 100_000) {
		_, err := w.Append(p)
		c.must(err)
	}
	w.Finish()
	flushed, err := w.Flush(0)
	c.must(err)
	c.info = flushed.Info
}

func (c *cluster) must(err error) {
	c.Helper()
	if err != nil {
		c.Fatal(err)
	}
}

func fragmentIn(dir string) string { return filepath.Join(dir, segment.FileName(1)) }

func (c *cluster) contents(dir string) []byte {
	data, err := os.ReadFile(fragmentIn(dir))
	c.must(err)
	return data
}

func (c *cluster) flip(fragment int, off int64) {
	data := c.contents(c.dirs[fragment])
	data[off]++
	c.must(os.WriteFile(fragmentIn(c.dirs[fragment]), data, 0o600))
}

// rebuild loses fragments, and expects them back byte for byte.
func (c *cluster) rebuild(lost ...int) segment.Rebuilt {
	c.Helper()
	targets, dirs := map[int]*disk.Disk{}, map[int]string{}
	for _, fragment := range lost {
		dirs[fragment], c.disks[fragment] = c.TempDir(), nil
		targets[fragment] = c.prepare(dirs[fragment], nil)
	}
	rebuilt, err := c.store.Rebuild(c.Context(), c.info, targets, disk.Foreground, nil)
	if err != nil || len(rebuilt.Failed) > 0 {
		c.Fatal(err, rebuilt.Failed)
	}
	for fragment, dir := range dirs {
		if !bytes.Equal(c.contents(dir), c.contents(c.dirs[fragment])) {
			c.Errorf("fragment %d differs from the original", fragment)
		}
	}
	return rebuilt
}

func (c *cluster) expectReceived(least, most int64) {
	c.Helper()
	if got := c.received.Swap(0); got < least || got > most {
		c.Errorf("%d bytes came over the network, want %d to %d", got, least, most)
	}
}

// served is a directory, as its server sees it.
type served struct {
	disk.Device
	cluster *cluster
}

func (s served) ReadAt(name string, p []byte, off int64) (int, error) {
	if hook := s.cluster.onRead.Load(); hook != nil {
		(*hook)(s.Identity().Path, off)
	}
	return s.Device.ReadAt(name, p, off)
}

// spy is a remote disk on links of a known speed.
type spy struct {
	disk.Device
	disk.Helper
	cluster *cluster
}

func (s spy) ReadAt(name string, p []byte, off int64) (int, error) {
	n, err := s.Device.ReadAt(name, p, off)
	s.cluster.received.Add(int64(n))
	return n, err
}

func (s spy) Measure(_ context.Context, from string) (uint64, error) {
	if from == "" && s.cluster.slowEdge {
		return 1, nil
	}
	return 100, nil
}

func (s spy) Sum(ctx context.Context, chain disk.Chain) (disk.Slices, error) {
	s.cluster.mu.Lock()
	s.cluster.chains = append(s.cluster.chains, chain)
	s.cluster.mu.Unlock()
	sums, err := s.Helper.Sum(ctx, chain)
	return spiedSlices{sums, s.cluster}, err
}

type spiedSlices struct {
	disk.Slices
	cluster *cluster
}

func (s spiedSlices) Next(length int) ([]byte, error) {
	slice, err := s.Slices.Next(length)
	if s.cluster.received.Add(int64(len(slice))); err == nil {
		s.cluster.onSlice(slice)
	}
	return slice, err
}
