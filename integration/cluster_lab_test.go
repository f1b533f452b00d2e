//go:build long && root

package integration

import (
	"bytes"
	"context"
	"fmt"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/lrcfs/lrcfs/integration/internal/harness"
	"github.com/lrcfs/lrcfs/internal/cluster/remote"
	"github.com/lrcfs/lrcfs/internal/disk"
	"github.com/lrcfs/lrcfs/internal/segment"
	"github.com/lrcfs/lrcfs/lrc"
)

// A lab is sixteen servers of one disk, and this process as their client, each on a capped link.
type lab struct {
	*harness.Pool
	b         *testing.B
	network   *harness.Network
	client    *harness.Machine
	machines  []*harness.Machine
	addresses []string
	tls       string
	racked    bool

	segments uint64
	devices  []disk.Device
	lost     map[uint32]bool
}

func rackOf(machine int) string { return fmt.Sprint("rack", machine%3) }

func newLab(b *testing.B) *lab {
	l := &lab{Pool: harness.NewDisks(b, 16), b: b}
	l.Allow(15 * time.Minute)
	l.network, l.tls = l.NewNetwork(), l.MakeCertificates()
	l.client = l.network.AddSelf()
	l.client.Cap(linkMbit)
	for i := range l.Disks {
		m := l.network.AddMachine()
		m.Cap(linkMbit)
		l.machines = append(l.machines, m)
		l.addresses = append(l.addresses, l.StartHost(m, l.Disks[i:i+1], "--rack", rackOf(i)).Addresses()...)
	}
	return l
}

func (l *lab) splitIntoRacks(uplinkMbit int) {
	for i := range 3 {
		l.network.AddRack(rackOf(i), uplinkMbit)
	}
	for i, m := range l.machines {
		m.MoveTo(rackOf(i))
	}
	l.client.MoveTo(rackOf(0))
	l.racked = true
}

func (l *lab) sentByEach() (bytes []int64) {
	for _, m := range l.machines {
		sent, _ := m.Traffic()
		bytes = append(bytes, sent)
	}
	return bytes
}

// write makes a segment with fragment i on machine i, straight in their directories.
func (l *lab) write(name string, rows int64) segment.Info {
	code, err := lrc.Parse(name)
	l.Must(err)
	l.segments++
	info := segment.Info{ID: l.segments, Code: code, SymbolBlocks: segment.SymbolBlocksFor(code)}
	var disks []*disk.Disk
	for i := range code.Fragments() {
		d, err := disk.Open(disk.OpenDir, l.Disks[i])
		l.Must(err)
		defer func() { l.Must(d.Close()) }()
		l.Must(d.Mkdir(disk.Foreground, segment.Dir))
		disks, info.Fragments = append(disks, d), append(info.Fragments, segment.Fragment{Disk: uint32(i)})
	}
	w := segment.NewStore([16]byte{}, func(member uint32) *disk.Disk { return disks[member] }, nil).Create(info, 1<<40,
		disk.Foreground)
	defer w.Close()
	piece, random := make([]byte, info.RowBytes()/int64(code.DataSymbols())), harness.Stream(1)
	for range rows * int64(code.DataSymbols()) {
		_, _ = random.Read(piece)
		_, err := w.Append(piece)
		l.Must(err)
	}
	w.Finish()
	flushed, err := w.Flush(0)
	l.Must(err)
	return flushed.Info
}

func (l *lab) fragment(s segment.Info, i int) []byte {
	data, err := os.ReadFile(filepath.Join(l.Disks[i], segment.FileName(s.ID)))
	l.Must(err)
	return data
}

// A handicap hides something from a store, to make a baseline of it.
type handicap int

const (
	everything handicap = 0
	noChains   handicap = 1 << iota
	noSpeeds
	noRacks
)

type handicapped struct {
	disk.Device
	disk.Helper
	handicap
}

func (h handicapped) Site() disk.Site {
	site := h.Helper.Site()
	if h.handicap&noRacks != 0 {
		site.Rack, site.Near = "", false
	}
	return site
}

func (h handicapped) Measure(ctx context.Context, from string) (uint64, error) {
	if h.handicap&noSpeeds != 0 {
		return 1, nil
	}
	return h.Helper.Measure(ctx, from)
}

// store returns one that knows nothing yet, so that measuring its links counts against a chain.
func (l *lab) store(h handicap) *segment.Store {
	if l.devices == nil {
		client := remote.NewClient(remote.Options{TLSDir: l.tls, Rack: rackOf(0)})
		for _, address := range l.addresses {
			device, err := client.Open(address)
			l.Must(err)
			l.b.Cleanup(func() { device.Close() })
			l.Must(device.Lock())
			l.devices = append(l.devices, device)
		}
	}
	if !l.racked {
		h |= noRacks
	}
	var disks []*disk.Disk
	for _, device := range l.devices {
		if h&noChains != 0 {
			disks = append(disks, disk.New(struct{ disk.Device }{device}))
		} else {
			disks = append(disks, disk.New(handicapped{device, device.(disk.Helper), h}))
		}
	}
	return segment.NewStore([16]byte{}, func(member uint32) *disk.Disk {
		if l.lost[member] {
			return nil
		}
		return disks[member]
	}, func(segment.Flaw, segment.State) {})
}

// rebuild deletes fragments, and times their return to the same hosts, until they are durable there.
func (l *lab) rebuild(store *segment.Store, s segment.Info, fragments ...int) time.Duration {
	targets, originals := map[int]*disk.Disk{}, map[int][]byte{}
	l.lost = map[uint32]bool{}
	for _, i := range fragments {
		targets[i], originals[i], l.lost[uint32(i)] = disk.New(l.devices[i]), l.fragment(s, i), true
		l.Must(l.devices[i].Remove(segment.FileName(s.ID)))
	}
	took := timed(func() {
		_, err := store.Rebuild(l.b.Context(), s, targets, disk.Foreground, nil)
		l.Must(err)
	})
	for i, original := range originals {
		if !bytes.Equal(l.fragment(s, i), original) {
			l.b.Fatalf("fragment %d differs from the original", i)
		}
	}
	return took
}

// readLost times reading a lost fragment's data, a cell at a time. It does so
// twice, as reads do not wait for the links to be measured.
func (l *lab) readLost(h handicap, s segment.Info) (took time.Duration) {
	store, cell := l.store(h), make([]byte, s.RowBytes()/int64(s.Code.DataSymbols()))
	l.lost = map[uint32]bool{0: true}
	for range 2 {
		took = timed(func() {
			for off := int64(0); off < s.Length; off += s.RowBytes() {
				l.Must(store.Read(s, cell, off))
			}
		})
	}
	return took
}
