package segment

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"
	"testing/synctest"

	"github.com/lrcfs/lrcfs/internal/disk"
	"github.com/lrcfs/lrcfs/internal/disk/simdisk"
	"github.com/lrcfs/lrcfs/lrc"
)

const (
	testID     = 0x1234
	smallBlock = 8 // blocks in a symbol, where the usual size would only be slower
)

var (
	testPool = [16]byte{1, 2, 3}
	testName = FileName(testID)
)

// rig is one segment on simulated drives. Fragment i starts on member i, and
// there are as many spare members again.
type rig struct {
	*testing.T
	machine *simdisk.Machine
	drives  []*simdisk.Drive
	store   *Store
	info    Info
	data    []byte

	mu      sync.Mutex
	disks   []*disk.Disk
	absent  map[uint32]bool
	reports map[int]State
}

// simulate runs a test on a clock of its own, so a busy machine causes no hedging.
func simulate(t *testing.T, code string, symbolBlocks int, test func(r *rig)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) { test(newRig(t, code, symbolBlocks)) })
}

func newRig(t *testing.T, code string, symbolBlocks int) *rig {
	r := &rig{T: t, machine: simdisk.NewMachine(1), absent: map[uint32]bool{}, reports: map[int]State{}}
	r.info = Info{ID: testID, Salt: 7, Code: parse(t, code), SymbolBlocks: symbolBlocks}
	for i := range r.info.Code.Fragments() {
		r.info.Fragments = append(r.info.Fragments, Fragment{Disk: uint32(i)})
	}
	for i := range 2 * len(r.info.Fragments) {
		r.drives = append(r.drives, r.machine.Add(fmt.Sprint("/d", i)))
	}
	r.boot()
	for _, d := range r.disks {
		r.must(d.Mkdir(disk.Foreground, Dir))
		r.must(d.SyncDir(disk.Foreground, "."))
	}
	t.Cleanup(r.machine.Kill) // ends the requests that are held
	return r
}

func parse(t testing.TB, name string) *lrc.Code {
	t.Helper()
	code, err := lrc.Parse(name)
	if err != nil {
		t.Fatal(err)
	}
	return code
}

func (r *rig) boot() {
	r.disks = nil
	for _, drive := range r.drives {
		device, err := r.machine.Open(drive.Path())
		r.must(err)
		r.disks = append(r.disks, disk.New(device))
	}
	r.restart()
}

// restart forgets the cache, the streams and the slow disks.
func (r *rig) restart() { r.store = NewStore(testPool, r.disk, r.report) }

func (r *rig) powerCut() {
	r.machine.PowerCut()
	r.boot()
}

func (r *rig) disk(member uint32) *disk.Disk {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.absent[member] {
		return nil
	}
	return r.disks[member]
}

func (r *rig) report(flaw Flaw, found State) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.reports[flaw.Fragment] = max(r.reports[flaw.Fragment], found)
}

// unplug makes exactly these members absent.
func (r *rig) unplug(members ...int) {
	r.mu.Lock()
	defer r.mu.Unlock()
	clear(r.absent)
	for _, member := range members {
		r.absent[uint32(member)] = true
	}
}

func (r *rig) must(err error) {
	r.Helper()
	if err != nil {
		r.Fatal(err)
	}
}

func randomBytes(seed byte, n int64) []byte {
	data := make([]byte, n)
	_, _ = rand.NewChaCha8([32]byte{seed}).Read(data)
	return data
}

func (r *rig) create() *Writer {
	r.data = nil
	return r.store.Create(r.info, 1<<40, disk.Foreground)
}

func (r *rig) append(w *Writer, n int64) {
	r.Helper()
	for p := range slices.Chunk(randomBytes(byte(len(r.data)), n), 100_003) {
		off, err := w.Append(p)
		if err != nil || off != int64(len(r.data)) {
			r.Fatalf("append at %d went to %d: %v", len(r.data), off, err)
		}
		r.data = append(r.data, p...)
	}
}

func (r *rig) flush(w *Writer, from int64) Flushed {
	r.Helper()
	flushed, err := w.Flush(from)
	r.must(err)
	return flushed
}

// write makes a sealed segment of n bytes.
func (r *rig) write(n int64) {
	r.Helper()
	w := r.create()
	defer w.Close()
	r.append(w, n)
	w.Finish()
	r.info = r.flush(w, 0).Info
}

func (r *rig) writeRows(rows float64) { r.write(int64(rows * float64(r.info.RowBytes()))) }

func (r *rig) expectRead(off, n int64) {
	r.Helper()
	p := make([]byte, n)
	r.must(r.store.Read(r.info, p, off))
	if !bytes.Equal(p, r.data[off:off+n]) {
		r.Fatalf("wrong bytes in the %d at %d", n, off)
	}
}

// expectAll reads everything, both directly and through the cache.
func (r *rig) expectAll() {
	r.Helper()
	r.restart()
	r.expectRead(0, r.info.Length)
	r.store.Prefetch(r.info, 0, r.info.Length)
	r.expectRead(0, r.info.Length)
}

func (r *rig) expectWriterHoldsAll(w *Writer) {
	r.Helper()
	p := make([]byte, len(r.data))
	r.must(w.ReadAt(p, 0))
	if !bytes.Equal(p, r.data) {
		r.Fatal("the writer returned wrong bytes")
	}
}

func (r *rig) total() (sum simdisk.Counters) {
	for _, drive := range r.drives {
		c := drive.Counters()
		sum.Requests += c.Requests
		sum.BytesRead += c.BytesRead
		sum.BytesWritten += c.BytesWritten
	}
	return sum
}

// count returns the I/O that do causes, in the background too.
func (r *rig) count(do func()) simdisk.Counters {
	synctest.Wait()
	before := r.total()
	do()
	synctest.Wait()
	after := r.total()
	return simdisk.Counters{
		Requests:     after.Requests - before.Requests,
		BytesRead:    after.BytesRead - before.BytesRead,
		BytesWritten: after.BytesWritten - before.BytesWritten,
	}
}

// offset is where a block of the first symbol of a cell lies in its file.
func (r *rig) offset(row int64, block int) int64 {
	return r.info.row(row).fileBlock(0, block) * blockSize
}

func (r *rig) flip(row int64, block int, fragments ...int) {
	for _, fragment := range fragments {
		r.drives[fragment].FlipBit(testName, r.offset(row, block)+int64(100*fragment))
	}
}

// forge changes a block of a parity and gives it a checksum to match.
func (r *rig) forge(fragment, block int) {
	off := r.offset(0, block)
	forged := r.drives[fragment].Contents(testName)[off : off+blockSize]
	forged[9]++
	l := newLayout(testPool, r.info)
	l.filePlace(fragment, off/blockSize).seal(forged)
	r.drives[fragment].Overwrite(testName, off, forged)
}

func expect[T comparable](r *rig, what string, got, want T) {
	r.Helper()
	if got != want {
		r.Errorf("%s: got %v, want %v", what, got, want)
	}
}

func expectSlice[T comparable](r *rig, what string, got []T, want ...T) {
	r.Helper()
	if !slices.Equal(got, want) {
		r.Errorf("%s: got %v, want %v", what, got, want)
	}
}

// damages are the ways in which fragment 1 can go bad, and what they make of it.
var damages = []struct {
	name  string
	state State
	do    func(r *rig)
}{
	{"flipped payload", Flawed, func(r *rig) { r.flip(1, 3, 1) }},
	{"flipped inner checksum", Flawed, func(r *rig) { r.drives[1].FlipBit(testName, r.offset(0, 0)+innerAt) }},
	{"flipped outer checksum", Flawed, func(r *rig) { r.drives[1].FlipBit(testName, r.offset(0, 0)+outerAt) }},
	{"bad sector", Flawed, func(r *rig) { r.drives[1].BreakBlock(testName, r.offset(1, 5)) }},
	{"truncated", Flawed, func(r *rig) { r.drives[1].Truncate(testName, r.offset(1, 2)+17) }},
	{"misdirected block", Flawed, func(r *rig) {
		r.drives[1].Overwrite(testName, r.offset(1, 0), r.drives[1].Contents(testName)[r.offset(0, 0):r.offset(0, 1)])
	}},
	{"emptied", Missing, func(r *rig) { r.drives[1].Truncate(testName, 0) }},
	{"zeroed", Missing, func(r *rig) { r.drives[1].Overwrite(testName, 0, make([]byte, r.info.FragmentSize())) }},
	{"deleted", Missing, func(r *rig) { r.drives[1].Delete(testName) }},
	{"sibling's file", Missing, func(r *rig) { r.drives[1].Overwrite(testName, 0, r.drives[2].Contents(testName)) }},
	{"another history's file", Missing, func(r *rig) {
		other := newRig(r.T, r.info.Code.String(), r.info.SymbolBlocks)
		other.info.Salt++
		other.write(r.info.Length)
		r.drives[1].Overwrite(testName, 0, other.drives[1].Contents(testName))
	}},
}

// forEachDamage runs a test on a damaged segment, with fragment 1 as it was.
func forEachDamage(t *testing.T, test func(r *rig, state State, original []byte)) {
	for _, damage := range damages {
		t.Run(damage.name, func(t *testing.T) {
			simulate(t, "lrc:6,2,2", smallBlock, func(r *rig) {
				r.writeRows(2.5)
				original := r.drives[1].Contents(testName)
				damage.do(r)
				test(r, damage.state, original)
			})
		})
	}
}
