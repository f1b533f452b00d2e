package scrub_test

import (
	"bytes"
	"context"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/lrcfs/lrcfs/scrub"
	"github.com/lrcfs/lrcfs/volume"
)

// A mirror is a volume on two disks. Each of its files has a segment to itself.
type mirror struct {
	*volume.Volume
	t        *testing.T
	disks    []string
	indexDir string
}

func newMirror(t *testing.T, files ...string) *mirror {
	m := &mirror{t: t, disks: []string{t.TempDir(), t.TempDir()}, indexDir: t.TempDir()}
	_, err := volume.Create(m.disks, volume.CreateOptions{})
	m.must(err)
	m.open(false)
	t.Cleanup(func() { m.must(m.Close()) })
	for _, name := range files {
		file, err := m.Make(volume.Root, name, volume.NewFile{Mode: syscall.S_IFREG | 0o644})
		m.must(err)
		_, err = m.Write(file.Inode, contentOf(name), 0, volume.WriteOptions{})
		m.must(err)
		m.reopen(false)
	}
	return m
}

func contentOf(name string) []byte { return []byte("the content of " + name) }

func (m *mirror) must(err error) {
	m.t.Helper()
	if err != nil {
		m.t.Fatal(err)
	}
}

func (m *mirror) open(readOnly bool) {
	v, err := volume.Open(m.disks, volume.Options{IndexDir: m.indexDir, ReadOnly: readOnly})
	m.must(err)
	m.Volume = v
}

func (m *mirror) reopen(readOnly bool) {
	m.must(m.Close())
	m.open(readOnly)
}

// fragment finds a file's sound fragment on a disk. The path is empty if there is none.
func (m *mirror) fragment(disk int, name string) (path string, stored []byte) {
	paths, err := filepath.Glob(filepath.Join(m.disks[disk], "fragments", "*", "*"))
	m.must(err)
	for _, path := range paths {
		stored, err := os.ReadFile(path)
		if m.must(err); bytes.Contains(stored, contentOf(name)) {
			return path, stored
		}
	}
	return "", nil
}

func (m *mirror) rot(disk int, name string) {
	path, stored := m.fragment(disk, name)
	m.must(os.WriteFile(path, bytes.Replace(stored, contentOf(name), bytes.ToUpper(contentOf(name)), 1), 0o600))
}

func (m *mirror) isSound(disk int, name string, want bool) {
	m.t.Helper()
	if path, _ := m.fragment(disk, name); (path != "") != want {
		m.t.Fatalf("%s is sound on disk %d: %v, want %v", name, disk, !want, want)
	}
}

type pass func(context.Context, *volume.Volume, scrub.Options) (scrub.Report, error)

func (m *mirror) run(p pass, opts scrub.Options, found, repaired int) scrub.Report {
	m.t.Helper()
	report, err := p(m.t.Context(), m.Volume, opts)
	if err != nil || report.ErrorsFound != found || report.ErrorsRepaired != repaired {
		m.t.Fatalf("got %+v, %v, want %d found and %d repaired", report, err, found, repaired)
	}
	return report
}

func TestScrubRepairsRotThatRepairDoesNotKnowOf(t *testing.T) {
	m := newMirror(t, "a")
	m.rot(1, "a")
	m.run(scrub.Repair, scrub.Options{}, 0, 0)
	var done, total int64
	report := m.run(scrub.Scrub, scrub.Options{Progress: func(d, t int64) { done, total = d, t }}, 1, 1)
	m.isSound(1, "a", true)
	if report.BytesChecked < total || report.BytesWritten == 0 || done != total || total == 0 {
		t.Errorf("got %+v, with %d of %d done", report, done, total)
	}
}

func TestNoRepairLeavesARecordForRepair(t *testing.T) {
	m := newMirror(t, "a")
	m.rot(0, "a")
	m.run(scrub.Scrub, scrub.Options{NoRepair: true}, 1, 0)
	m.isSound(0, "a", false)
	m.reopen(false)
	m.run(scrub.Repair, scrub.Options{}, 1, 1)
	m.isSound(0, "a", true)
}

func TestOnlyFilesWithNoGoodCopyAreDamaged(t *testing.T) {
	m := newMirror(t, "lost", "saved")
	m.rot(0, "lost")
	m.rot(1, "lost")
	m.rot(0, "saved")
	if got := m.run(scrub.Scrub, scrub.Options{}, 3, 1).DamagedFiles; !slices.Equal(got, []string{"lost"}) {
		t.Errorf("got %q", got)
	}
}

func TestInterruptedScrubGoesOnAfterAReopening(t *testing.T) {
	m := newMirror(t, "a", "b")
	created, interrupted, err := scrub.LastScrub(m.Volume)
	if err != nil || created.IsZero() || interrupted {
		t.Fatalf("a new pool has %v, %v, %v", created, interrupted, err)
	}
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	_, err = scrub.Scrub(ctx, m.Volume, scrub.Options{Progress: func(done, total int64) {
		if done > total/2 { // in the second segment
			cancel()
		}
	}})
	if !errors.Is(err, context.Canceled) {
		t.Fatalf("got %v", err)
	}
	m.reopen(false)
	if at, interrupted, err := scrub.LastScrub(m.Volume); err != nil || !at.Equal(created) || !interrupted {
		t.Fatalf("after the interruption, got %v, %v, %v", at, interrupted, err)
	}

	m.rot(0, "a")
	m.rot(0, "b")
	m.run(scrub.Scrub, scrub.Options{}, 1, 1)
	m.isSound(0, "b", true)
	if at, interrupted, err := scrub.LastScrub(m.Volume); err != nil || at.Equal(created) || interrupted {
		t.Fatalf("after the end, got %v, %v, %v", at, interrupted, err)
	}
	m.run(scrub.Scrub, scrub.Options{}, 1, 1)
	m.isSound(0, "a", true)
}

func TestReadOnlyVolumeIsCheckedAndNotRepaired(t *testing.T) {
	m := newMirror(t, "a")
	m.reopen(true)
	m.rot(0, "a")
	m.run(scrub.Scrub, scrub.Options{}, 1, 0)
	_, err := scrub.Repair(t.Context(), m.Volume, scrub.Options{})
	if err == nil || !strings.Contains(err.Error(), "read-only") {
		t.Errorf("got %v", err)
	}
	m.isSound(0, "a", false)
}
