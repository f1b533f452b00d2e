package segment_test

import (
	"bytes"
	"fmt"
	"os"
	"slices"
	"testing"

	"github.com/lrcfs/lrcfs/internal/cluster/remotetest"
	"github.com/lrcfs/lrcfs/internal/disk"
	"github.com/lrcfs/lrcfs/internal/segment"
)

var usual = layout{code: "rs:4,3", perHost: 1, symbolBlocks: 40}

func TestChainBringsOnlyTheLostFragments(t *testing.T) {
	for _, test := range []struct {
		layout
		lost []int
	}{
		{usual, []int{0}},
		{usual, []int{1, 2, 6}},
		{layout{"lrc:6,2,2", 2, 0, 8}, []int{9}},
		{layout{"lrc:6,2,2", 2, 0, 8}, []int{2, 3}},
		{layout{"rs:5,2", 2, 2, 8}, []int{3}},
		{layout{"clay:4,2", 1, 0, 2}, []int{1}},
		{layout{"clay:4,2", 2, 1, 2}, []int{0, 5}},
	} {
		t.Run(fmt.Sprint(test), func(t *testing.T) {
			t.Parallel()
			c := newCluster(t, test.layout)
			c.rebuild(test.lost...)
			size := int64(len(test.lost)) * c.info.FragmentSize()
			c.expectReceived(size*8/10, size)
		})
	}
}

func TestChainRebuildsDeletedFragmentInPlace(t *testing.T) {
	t.Parallel()
	c := newCluster(t, usual)
	original := c.contents(c.dirs[2])
	c.must(os.Remove(fragmentIn(c.dirs[2])))
	c.info.Fragments[2].State = segment.Missing
	_, err := c.store.Rebuild(t.Context(), c.info, map[int]*disk.Disk{2: c.disks[2]}, disk.Background, nil)
	c.must(err)
	if !bytes.Equal(c.contents(c.dirs[2]), original) {
		t.Error("the fragment differs from the original")
	}
	c.expectReceived(c.info.FragmentSize(), c.info.FragmentSize())
}

func TestCyclicChainEndsOnEveryHelper(t *testing.T) {
	t.Parallel()
	c := newCluster(t, usual)
	c.slowEdge = true
	c.rebuild(0)
	c.expectReceived(c.info.FragmentSize(), c.info.FragmentSize())
	last := map[string]bool{}
	for _, chain := range c.chains {
		last[chain.Hops[len(chain.Hops)-1][0].Site.Server] = true
	}
	if len(last) != 4 {
		t.Errorf("the lanes end on %d servers, want 4", len(last))
	}
}

// inChain finds the fragment on a hop of the first chain that the cluster will use.
func (c *cluster) inChain(hop, lost int) int {
	c.rebuild(lost)
	server := c.chains[0].Hops[hop][0].Site.Server
	c.forget()
	return slices.IndexFunc(c.hosts, func(h *remotetest.Host) bool { return h.Addr == server })
}

func TestChainIsPlannedAgainWhenHelperFails(t *testing.T) {
	t.Parallel()
	for name, test := range map[string]struct {
		found segment.State
		fail  func(c *cluster, fragment int)
	}{
		"damaged": {segment.Flawed, func(c *cluster, fragment int) { c.flip(fragment, c.info.FragmentSize()/2) }},
		"deleted": {segment.Missing, func(c *cluster, fragment int) { c.must(os.Remove(fragmentIn(c.dirs[fragment]))) }},
		"dies": {segment.Whole, func(c *cluster, fragment int) {
			c.onRead.Store(new(func(dir string, off int64) {
				if dir == c.dirs[fragment] && off > c.info.FragmentSize()/2 {
					go c.hosts[fragment].Stop()
					for c.disks[fragment].Probe("") == nil {
						continue
					}
				}
			}))
		}},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			c := newCluster(t, usual)
			helper := c.inChain(1, 0)
			test.fail(c, helper)
			if found := c.rebuild(0).Found[helper]; found != test.found || len(c.chains) != 2 {
				t.Errorf("the helper was found %v, want %v; %d chains ran, want 2", found, test.found, len(c.chains))
			}
			c.expectReceived(c.info.FragmentSize()*9/10, c.info.FragmentSize()*13/10)
		})
	}
}

func TestWrongSumsAreNeverUsed(t *testing.T) {
	t.Parallel()
	for _, lost := range []int{0, 6} { // Data has a checksum inside, and a parity only its cell's sum.
		c := newCluster(t, usual)
		c.onSlice = func(slice []byte) { slice[100]++ }
		c.rebuild(lost)
		c.expectRead(0, 150_000)
	}
}

func (c *cluster) expectRead(off, length int64) {
	c.Helper()
	p := make([]byte, length)
	c.must(c.store.Read(c.info, p, off))
	if !bytes.Equal(p, c.data[off:off+length]) {
		c.Errorf("wrong bytes in the %d at %d", length, off)
	}
}

func TestLargeDegradedReadUsesChain(t *testing.T) {
	t.Parallel()
	c := newCluster(t, usual)
	c.disks[0] = nil
	c.expectRead(c.info.RowBytes()+5000, 150_000)
	c.expectReceived(150_000, 160_000)

	c.store.Prefetch(c.info, 3*c.info.RowBytes(), 1)
	c.expectRead(3*c.info.RowBytes(), 1000)
	c.expectReceived(40*disk.BlockSize, 40*disk.BlockSize)

	c.expectRead(5000, 100)
	c.store.Prefetch(c.info, 4*c.info.RowBytes(), c.info.RowBytes())
	c.expectRead(4*c.info.RowBytes(), 1000)
	if len(c.chains) != 2 || c.store.DegradedReads() != 4 {
		t.Errorf("%d chains served %d degraded reads; a small read and a long stream need none", len(c.chains),
			c.store.DegradedReads())
	}
}

func TestReadGoesAroundHungHelper(t *testing.T) {
	t.Parallel()
	c := newCluster(t, usual)
	hung, release := c.inChain(1, 0), make(chan struct{})
	defer close(release)
	c.onRead.Store(new(func(dir string, _ int64) {
		if dir == c.dirs[hung] {
			<-release
		}
	}))
	c.expectRead(0, 150_000)
	if len(c.chains) < 2 || len(c.reports) > 0 {
		t.Errorf("%d chains ran, and %v was reported as damaged", len(c.chains), c.reports)
	}
}

func TestVerifyMovesNoBlocks(t *testing.T) {
	t.Parallel()
	for _, l := range []layout{{"rs:3,3", 2, 0, 8}, {"clay:4,2", 2, 0, 2}} {
		c := newCluster(t, l)
		size := c.info.FragmentSize()
		c.flip(0, size/2)
		c.flip(1, 3000) // in a header, beyond what is sent
		c.must(os.Truncate(fragmentIn(c.dirs[2]), size-1))
		c.must(os.Remove(fragmentIn(c.dirs[3])))
		c.hosts[4].Stop()

		got, err := c.store.Verify(t.Context(), c.info, disk.Background, nil)
		c.must(err)
		want := []segment.State{segment.Flawed, segment.Flawed, segment.Flawed, segment.Missing, segment.Whole, segment.Whole}
		if !slices.Equal(got.States, want) || got.BadBlocks != 3+int(size/disk.BlockSize) ||
			got.Bytes != 3*size-disk.BlockSize {
			t.Errorf("%s: found %v, %d bad blocks in %d bytes", l.code, got.States, got.BadBlocks, got.Bytes)
		}
		c.expectReceived(0, 0)
	}
}
