package render

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/lrcfs/lrcfs/internal/admin/api"
	"github.com/lrcfs/lrcfs/internal/base/escape"
	"github.com/lrcfs/lrcfs/internal/engine/health"
)

var now = time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)

// healthy returns a mounted lrc:4,2,1 with its disks in the order of the code's fragments.
func healthy() *api.Status {
	s := &api.Status{
		Pool: "1234", State: health.Healthy, Code: "lrc:4,2,1", Tolerance: 2, FullTolerance: 2, Quorate: true,
		GraceSeconds: 900,
		TotalBytes:   4 << 40, FreeBytes: 3 << 40, NextScrub: now.Add(29 * 24 * time.Hour),
		Mount: api.Mount{PID: 42, MountPoint: "/my pool", AutoRepair: true, Log: "/log"},
	}
	for i, group := range []int{0, 0, 1, 1, 0, 1, -1} {
		s.Disks = append(s.Disks, api.Disk{
			Path: escape.String(fmt.Sprint("/d", i)), State: health.DiskOnline,
			Role: api.Role{Group: group, Parity: i >= 4}, UsedBytes: 256 << 30, FreeBytes: 768 << 30,
		})
	}
	return s
}

func statusText(s *api.Status) string {
	var text strings.Builder
	Status(&text, s, now)
	return text.String()
}

func expectText(t *testing.T, got, want string) {
	t.Helper()
	if want = strings.TrimPrefix(want, "\n"); got != want {
		t.Errorf("got:\n%s\nwant:\n%s", got, want)
	}
}

func TestDegradedStatus(t *testing.T) {
	s := healthy()
	s.State, s.Tolerance = health.Degraded, 1
	s.Disks[1].State, s.Disks[1].Reason, s.Disks[1].Since = health.DiskMissing, "no label", now.Add(-5*time.Minute)
	s.Disks[6].ChecksumErrors = 2
	expectText(t, statusText(s), `
state    degraded: 6 of 7 disks online; everything is readable, and any 1 more can be lost
code     lrc:4,2,1
space    3.0 TiB free of 4.0 TiB
pool     1234
mounted  at /my pool (process 42)
log      /log
upkeep   automatic repair is on; next scrub in 29 days

ROLE            DISK  STATE    USED     FREE
group 1 data    /d0   online   256 GiB  768 GiB
                /d1   MISSING  256 GiB  -        no label; for 5 min
group 1 parity  /d4   online   256 GiB  768 GiB
group 2 data    /d2   online   256 GiB  768 GiB
                /d3   online   256 GiB  768 GiB
group 2 parity  /d5   online   256 GiB  768 GiB
global parity   /d6   online   256 GiB  768 GiB  2 checksum errors

What to do:
  - /d1 is missing. Bring it back and it rejoins by itself.
    If it is gone for good: lrcfs disk replace '/my pool' /d1 NEW
  - In 10 min, automatic repair starts to rebuild what it can onto the other disks.
`)
}

func TestAdvice(t *testing.T) {
	if text := statusText(healthy()); strings.Contains(text, "What to do") {
		t.Errorf("advice for a healthy pool:\n%s", text)
	}
	for want, spoil := range map[string]func(*api.Status){
		"there: lrcfs repair '/my pool'": func(s *api.Status) {
			s.Disks[0].State, s.Disks[0].Emptied = health.DiskMissing, true
		},
		"lrcfs disk replace /d1 /d0 NEW": func(s *api.Status) {
			s.Disks[0].State, s.Mount = health.DiskHung, api.Mount{}
		},
		"/d0 refuses writes":          func(s *api.Status) { s.Disks[0].State = health.DiskReadOnly },
		"restored in the background":  func(*api.Status) {},
		"To restore it: lrcfs repair": func(s *api.Status) { s.AutoRepair = false },
		"--degraded":                  func(s *api.Status) { s.Quorate = false },
		"from a backup":               func(s *api.Status) { s.State = health.Damaged },
		"come back if enough disks do": func(s *api.Status) {
			s.State, s.Disks[0].State = health.Damaged, health.DiskMissing
		},
		"scrub running: 1.0 KiB of 2.0 K": func(s *api.Status) {
			s.Running = &api.Progress{Task: "scrub", Done: 1024, Total: 2048}
		},
	} {
		s := healthy()
		s.State = health.Degraded
		spoil(s)
		if text := statusText(s); !strings.Contains(text, want) {
			t.Errorf("want %q in:\n%s", want, text)
		}
	}
}

func TestNamesCannotDriveTheTerminal(t *testing.T) {
	const hostile = "\x1b[2J\t\xff"
	s := healthy()
	s.State, s.MountPoint, s.Log, s.DamagedFiles = health.Damaged, hostile, hostile, []escape.String{hostile}
	s.Disks[0] = api.Disk{Path: hostile, Reason: hostile, State: health.DiskMissing}
	text := statusText(s)
	if strings.ContainsAny(text, "\x1b\t") || strings.Contains(text, "\xff") ||
		!strings.Contains(text, "1 file cannot be read in full:\n"+`  "\x1b[2J\t\xff"`) {
		t.Errorf("%q", text)
	}
}

func TestLocationListsSharedDisksOnce(t *testing.T) {
	fragments := []api.Fragment{
		{Path: "/d0", State: "whole", Role: api.Role{Group: -1}},
		{Path: "/d1", State: "missing", Role: api.Role{Group: -1, Parity: true}},
	}
	var text strings.Builder
	Location(&text, &api.Location{File: "a/b", Size: 3 << 20, Segments: []api.Segment{
		{ID: 1, Bytes: 1 << 20, Code: "mirror:2", Sealed: true, Fragments: fragments},
		{ID: 2, Bytes: 1 << 20, Code: "mirror:2", Sealed: true, Fragments: fragments},
		{ID: 3, Bytes: 1 << 20, Code: "mirror:2", Tolerance: 1, Journal: []escape.String{"/d0", "/d2"}},
	}})
	expectText(t, text.String(), `
a/b: 3.0 MiB in 3 segments; cannot lose another disk

segment 1: 1.0 MiB, mirror:2, sealed; cannot lose another disk
segment 2: 1.0 MiB, mirror:2, sealed; cannot lose another disk
  data    /d0  whole
  parity  /d1  missing

segment 3: 1.0 MiB, mirror:2, open; survives the loss of any 1 disk
  journal  /d0
           /d2
`)
}

func TestOnlyTerminalsGetABar(t *testing.T) {
	var text strings.Builder
	events := NewEvents(&text)
	events.Show(api.Event{Progress: &api.Progress{Task: "scrub", Done: 1, Total: 2}})
	events.Show(api.Event{Warning: "disk \x1b is odd"})
	events.Clear()
	expectText(t, text.String(), `lrcfs: warning: disk \x1b is odd`+"\n")
}

func TestPaceOfResumedWork(t *testing.T) {
	expectText(t, describeProgress(500<<20, 600<<20, 900<<20, 10*time.Second),
		"600 MiB of 900 MiB, 10 MiB/s, 30.0 s left")
	expectText(t, describeProgress(0, 0, 0, 0), "0 B of 0 B")
}
