//go:build root

package integration

import (
	"encoding/binary"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/lrcfs/lrcfs/integration/internal/harness"
	"github.com/lrcfs/lrcfs/internal/segment"
	"github.com/lrcfs/lrcfs/lrc"
)

// A build says how a rig is put together.
type build struct {
	code       string
	spares     int
	filesystem harness.Filesystem // none: the disks are plain directories
	remote     bool               // each disk is behind an lrcfs serve of its own
	diskSize   string
	format1    bool // the pool is that of testdata, whose code is lrc:6,2,2
}

func (b build) String() string {
	words := []string{b.code, string(b.filesystem), b.diskSize}
	if b.remote {
		words = append(words, "remote")
	}
	if b.format1 {
		words = append(words, "format-1")
	}
	return strings.Join(strings.Fields(strings.Join(words, " ")), " ")
}

// A rig is a mounted pool with a sealed file, for the tests of drives that fail as real ones do.
type rig struct {
	*harness.Pool
	t      *testing.T
	build  build
	code   *lrc.Code
	drives []*harness.BlockDrive
	names  []string // what the pool calls each of Disks
	alerts *alerts
	files  harness.Files
	film   string // the file whose first segment the tests harm
}

// onRigs runs a test on a rig of each build.
func onRigs(t *testing.T, test func(*rig), builds ...build) {
	t.Helper()
	for _, b := range builds {
		t.Run(b.String(), func(t *testing.T) {
			t.Parallel()
			test(newRig(t, b))
		})
	}
}

func newRig(t *testing.T, b build) *rig {
	t.Helper()
	code, err := lrc.Parse(b.code)
	if err != nil {
		t.Fatal(err)
	}
	r := &rig{Pool: harness.NewDisks(t, code.Fragments()), t: t, build: b, code: code}
	if b.format1 {
		r.Shell(`tar -xf "$1/testdata/pools/format-1.tar.gz"`, r.Checkout())
	}
	for range b.spares {
		r.Disks = append(r.Disks, r.Mkdir(fmt.Sprint("d", len(r.Disks))))
	}
	if b.filesystem != "" {
		r.drives = r.BlockDrives(b.filesystem)
	}
	r.names = slices.Clone(r.Disks)
	if b.format1 {
		r.openFormat1()
	} else {
		r.makePool()
	}
	r.Unmount()
	r.alerts = catchAlertsOf(r.Pool, r.names[0])
	r.mount()
	return r
}

func (r *rig) makePool() {
	switch {
	case r.build.remote:
		r.names = r.Serve(r.build.code, make([]*harness.Machine, len(r.Disks)), nil).Addresses
	case r.build.diskSize != "":
		r.Lrcfs(append([]string{"init", "--code", r.build.code, "--size", r.build.diskSize}, r.Disks...)...).Exits(0)
	default:
		r.Lrcfs(append([]string{"init", "--code", r.build.code}, r.Disks...)...).Exits(0)
	}
	r.mount()
	const rows = 2.5
	dataFragments := float64(r.code.DataSymbols() / r.code.Symbols())
	r.film, r.files = "film", harness.Files{"film": harness.Random(1, int(rows*dataFragments*harness.MiB))}
	r.Write(r.files)
}

func (r *rig) openFormat1() {
	r.MountDisks(r.Disks[:r.code.Fragments()])
	if spares := r.Disks[r.code.Fragments():]; len(spares) > 0 {
		r.Lrcfs(append([]string{"disk", "add", r.Mnt}, spares...)...).Exits(0)
	}
	r.Shell(`cd mnt; grep -aE '^[0-9a-f]{64} ' ../description | sha256sum --check --quiet`)
	r.film, r.files = "dir/sealed", harness.Files{}
	for _, name := range []string{"dir/sealed", "clone", "dir/inner/journalled"} {
		r.files[name] = contents(r.Sandbox, r.In(name))
	}
}

// mount names the disks that are at their paths.
func (r *rig) mount() {
	r.t.Helper()
	var names []string
	for i, disk := range r.Disks {
		if _, err := os.Stat(disk); err == nil {
			names = append(names, r.names[i])
		}
	}
	r.MountDisks(names, "--metrics", "0")
}

func (r *rig) config(settings ...string) {
	r.t.Helper()
	r.Lrcfs(append([]string{"config", r.Mnt}, settings...)...).Exits(0)
}

// A piece is a fragment of the film's first segment.
type piece struct {
	disk int
	path string
}

// pieces returns the fragments in the code's order, so those with data come first.
func (r *rig) pieces() (pieces []piece) {
	r.t.Helper()
	var l location
	r.Lrcfs("where", "--json", r.In(r.film)).Decode(&l)
	for _, fragment := range l.Segments[0].Fragments {
		disk := slices.Index(r.names, fragment.Path)
		if disk < 0 {
			r.t.Fatalf("%s is not among %q", fragment.Path, r.names)
		}
		pieces = append(pieces, piece{disk, filepath.Join(r.Disks[disk], segment.FileName(l.Segments[0].ID))})
	}
	return pieces
}

func disksOf(pieces []piece) (disks []int) {
	for _, p := range pieces {
		disks = append(disks, p.disk)
	}
	return disks
}

// harmedByte is a place in the first cell of a fragment, past its header.
const harmedByte = 2*4*harness.KiB + 100

// rotStripe rots one block in each symbol of the pieces' first cells, all of one stripe.
func (r *rig) rotStripe(pieces ...piece) {
	r.t.Helper()
	const symbolBlocksAt = 68 // in the header; small disks get small cells
	for _, p := range pieces {
		symbolSize := int64(binary.LittleEndian.Uint32(contents(r.Sandbox, p.path)[symbolBlocksAt:])) * 4 * harness.KiB
		for symbol := range int64(r.code.Symbols()) {
			r.Flip(p.path, harmedByte+symbol*symbolSize)
		}
	}
}

// check reads every file past the kernel's cache.
func (r *rig) check() {
	r.t.Helper()
	r.Evict()
	r.Check(r.files)
}

func (r *rig) filmGivesEIO() {
	r.t.Helper()
	r.Evict()
	if err := harness.Holds(r.In(r.film), r.files[r.film]); !errors.Is(err, syscall.EIO) {
		r.t.Fatalf("reading the film: want EIO, got %v", err)
	}
}

// write adds a small file, and fsyncs it.
func (r *rig) write(name string) {
	r.t.Helper()
	r.files[name] = harness.Random(uint64(len(r.files)), 10*harness.KiB)
	r.WriteFile(r.In(name), r.files[name])
}

// survivesWithout reads every file in a new mount, which has neither these disks nor the index.
func (r *rig) survivesWithout(disks ...int) {
	r.t.Helper()
	r.Unmount()
	r.DeleteIndex()
	r.Unplug(disks...)
	r.MountDisks(r.names[r.otherThan(disks...):][:1], "--read-only")
	r.Check(r.files)
}

// otherThan returns the first disk that is at its path and is not among these.
func (r *rig) otherThan(disks ...int) int {
	return slices.IndexFunc(r.Disks, func(path string) bool {
		_, err := os.Stat(filepath.Join(path, "label"))
		return !slices.Contains(disks, slices.Index(r.Disks, path)) && err == nil
	})
}

// awaitStatus waits for a status that has what the test describes as want.
func (r *rig) awaitStatus(want string, has func(harness.Status) bool) (status harness.Status) {
	r.t.Helper()
	r.Await(func() error {
		status = r.Status()
		return errIf(!has(status), "want %s: %+v", want, status)
	})
	return status
}

func (r *rig) awaitDisk(disk int, states ...string) harness.Status {
	r.t.Helper()
	return r.awaitStatus(fmt.Sprint(r.names[disk], " ", states), func(s harness.Status) bool {
		return slices.Contains(states, s.Disk(r.names[disk]).State)
	})
}

// alerted returns an error unless the alert command has been told that the disk is lost.
func (r *rig) alerted(disk int) error {
	lines := r.alerts.lines()
	return errIf(!slices.ContainsFunc(lines, func(line string) bool {
		facts := strings.Split(line, "\t")
		return slices.Contains(facts, "LRCFS_EVENT=disk-lost") && slices.Contains(facts, "LRCFS_DISK="+r.names[disk])
	}), "no disk-lost for %s among %q", r.names[disk], lines)
}

// lostNoDisk fails the test if the history of the mounted pool, or an alert, has ever called a disk lost.
func (r *rig) lostNoDisk() {
	r.t.Helper()
	events := historyOf(r.Sandbox, r.Mnt)
	if slices.ContainsFunc(events, func(e event) bool { return e.Event == "disk-lost" }) {
		r.t.Errorf("the history calls a disk lost: %q", events)
	}
	if lines := r.alerts.lines(); strings.Contains(strings.Join(lines, ""), "disk-lost") {
		r.t.Errorf("an alert calls a disk lost: %q", lines)
	}
}

func TestBlockDrivesEndWithTheirTest(t *testing.T) {
	t.Parallel()
	var s *harness.Sandbox
	var devices []string // the kernel's sequence numbers, since another test may reuse a device's name
	t.Run("stuck", func(t *testing.T) {
		p := harness.NewDisks(t, 2)
		s = p.Sandbox
		drives := p.BlockDrives(harness.Ext4)
		for _, disk := range p.Disks {
			const script = `device=$(findmnt -no SOURCE -T "$1"); cat "/sys/block/${device##*/}/diskseq"`
			devices = append(devices, p.Shell(script, disk))
		}
		drives[0].Stall()
		harness.Sleep(time.Hour, drives[1])
		for _, disk := range p.Disks {
			p.Start("dd", "if=/dev/zero", "of="+disk+"/file", "bs=4k", "count=1", "oflag=direct")
		}
		p.Await(func() error { return errIf(drives[1].Record().SpinUp.IsZero(), "no request has reached the drive") })
	})
	if mounts := harness.MountsUnder(filepath.Dir(s.Dir)); len(mounts) > 0 {
		t.Errorf("still mounted: %q", mounts)
	}
	harness.NewSandbox(t).Await(func() error {
		attached, _ := filepath.Glob("/sys/block/loop*/loop") // the pattern is valid
		for _, dir := range attached {
			number, _ := os.ReadFile(filepath.Join(filepath.Dir(dir), "diskseq")) // the device may be gone
			if slices.Contains(devices, string(number)) {
				return fmt.Errorf("%s is still attached", dir)
			}
		}
		return nil
	})
}
