package simdisk_test

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/lrcfs/lrcfs/internal/disk"
	"github.com/lrcfs/lrcfs/internal/disk/simdisk"
)

const block = disk.BlockSize

type rig struct {
	*testing.T
	machine *simdisk.Machine
	drive   *simdisk.Drive
	device  disk.Device
}

func newRig(t *testing.T, seed int) *rig {
	m := simdisk.NewMachine(uint64(seed))
	r := &rig{T: t, machine: m, drive: m.Add("/d")}
	r.reopen()
	return r
}

func (r *rig) reopen() {
	device, err := r.machine.Open("/d")
	r.must(err)
	r.device = device
}

func (r *rig) must(err error) {
	r.Helper()
	r.want(err, nil)
}

func (r *rig) want(err, want error) {
	r.Helper()
	if !errors.Is(err, want) {
		r.Fatalf("got error %v, want %v", err, want)
	}
}

// put makes a file whose bytes are durable, and whose name is not.
func (r *rig) put(name, data string) disk.File {
	f, err := r.device.Create(name)
	r.must(err)
	r.must(f.WriteAt(0, []byte(data)))
	r.must(f.Sync())
	return f
}

func (r *rig) putDurably(name, data string) disk.File {
	f := r.put(name, data)
	r.must(r.device.SyncDir("."))
	return f
}

func (r *rig) state() string {
	var files []string
	for _, name := range r.drive.Files() {
		files = append(files, fmt.Sprintf("%s=%s", name, r.drive.Contents(name)))
	}
	return strings.Join(files, " ")
}

func (r *rig) wantState(want string) {
	r.Helper()
	if got := r.state(); got != want {
		r.Fatalf("the drive holds %q, want %q", got, want)
	}
}

func TestPowerCutsReachExactlyTheAllowedStates(t *testing.T) {
	for name, c := range map[string]struct {
		before func(*rig)
		want   []string
	}{
		"synced": {func(r *rig) { r.putDurably("a", "1") }, []string{"a=1"}},
		"names are lost in any order": {
			func(r *rig) { r.put("a", "1"); r.put("b", "2") },
			[]string{"", "a=1", "a=1 b=2", "b=2"},
		},
		"the length travels apart from the data": {
			func(r *rig) { r.must(r.putDurably("a", "1").WriteAt(1, []byte("2"))) },
			[]string{"a=1", "a=1\x00", "a=12"},
		},
		"any version of a sector": {
			func(r *rig) {
				f := r.putDurably("a", "1")
				r.must(f.WriteAt(0, []byte("2")))
				r.must(f.WriteAt(0, []byte("3")))
			},
			[]string{"a=1", "a=2", "a=3"},
		},
		"rename is atomic": {
			func(r *rig) { r.put("a", "1"); r.putDurably("b", "2"); r.must(r.device.Rename("b", "a")) },
			[]string{"a=1 b=2", "a=2"},
		},
		"create is not": {
			func(r *rig) { r.putDurably("a", "1"); r.put("a", "2") },
			[]string{"", "a=1", "a=2"},
		},
		"a removed file comes back": {
			func(r *rig) { r.putDurably("a", "1"); r.must(r.device.Remove("a")) },
			[]string{"", "a=1"},
		},
		"a directory needs its parent synced": {
			func(r *rig) { r.must(r.device.Mkdir("d")); r.put("d/a", "1"); r.must(r.device.SyncDir("d")) },
			[]string{"", "d/a=1"},
		},
		"a synced move is not undone": {
			func(r *rig) {
				r.must(r.device.Mkdir("d"))
				r.put("a", "1")
				r.must(r.device.Rename("a", "d/a"))
				r.must(r.device.SyncDir("d"))
			},
			[]string{"d/a=1"},
		},
		"a kill syncs nothing": {
			func(r *rig) { r.put("a", "1"); r.machine.Kill(); r.wantState("a=1") },
			[]string{"", "a=1"},
		},
		"damage stays": {
			func(r *rig) {
				r.put("a", "1")
				r.drive.Delete("a")
				r.must(r.putDurably("b", "1").WriteAt(0, []byte("234")))
				r.drive.Truncate("b", 2)
			},
			[]string{"b=23"},
		},
	} {
		t.Run(name, func(t *testing.T) {
			seen := map[string]bool{}
			for seed := range 200 {
				r := newRig(t, seed)
				c.before(r)
				r.machine.PowerCut()
				state := r.state()
				seen[state] = true
				r.machine.PowerCut()
				r.wantState(state)
			}
			if got := slices.Sorted(maps.Keys(seen)); !slices.Equal(got, c.want) {
				t.Errorf("reached %q, want %q", got, c.want)
			}
		})
	}
}

func TestWritesTearBySectorAndASeedReplays(t *testing.T) {
	cut := func(seed int) []byte {
		r := newRig(t, seed)
		r.must(r.putDurably("a", strings.Repeat("o", 2*block)).WriteAt(0, bytes.Repeat([]byte("n"), 2*block)))
		r.machine.PowerCut()
		return r.drive.Contents("a")
	}
	var torn, reordered bool
	for seed := range 100 {
		data := cut(seed)
		if !bytes.Equal(data, cut(seed)) {
			t.Fatalf("seed %d does not replay", seed)
		}
		for sector := range slices.Chunk(data, 512) {
			if bytes.Count(sector, sector[:1]) != 512 {
				t.Fatalf("seed %d tore a sector", seed)
			}
		}
		torn = torn || data[0] != data[512]
		reordered = reordered || bytes.Index(data, []byte("n")) == block
	}
	if !torn || !reordered {
		t.Errorf("torn: %v, reordered: %v", torn, reordered)
	}
}

func TestACrashEndsDevicesLocksAndProcesses(t *testing.T) {
	for _, crash := range []func(*simdisk.Machine){(*simdisk.Machine).PowerCut, (*simdisk.Machine).Kill} {
		r := newRig(t, 1)
		process, f := r.machine.Process(), r.put("a", "1")
		r.must(r.device.Lock())
		crash(r.machine)
		r.want(f.Sync(), simdisk.ErrDead)
		r.want(r.device.Probe(""), simdisk.ErrDead)
		_, err := process("/d")
		r.want(err, simdisk.ErrDead)
		r.reopen()
		r.must(r.device.Lock())
	}
}

func TestAnArrangedCrashFollowsTheNthOperation(t *testing.T) {
	r := newRig(t, 1)
	r.machine.PowerCutAfter(1)
	r.machine.PowerCutAfter(0)
	r.put("a", "1")
	r.machine.KillAfter(3)
	r.must(r.device.Probe(""))
	r.put("b", "2")
	r.want(r.device.Remove("a"), simdisk.ErrDead)
	r.wantState("a=1 b=2")
	if r.machine.Crashes() != 1 || r.machine.Operations() != 6 {
		t.Errorf("%d crashes, %d operations", r.machine.Crashes(), r.machine.Operations())
	}
}
