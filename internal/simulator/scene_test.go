package simulator

import (
	"bytes"
	"math/rand/v2"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/lrcfs/lrcfs/internal/disk/simdisk"
	"github.com/lrcfs/lrcfs/internal/engine/health"
	"github.com/lrcfs/lrcfs/internal/engine/index"
	"github.com/lrcfs/lrcfs/internal/engine/store"
	"github.com/lrcfs/lrcfs/internal/pool"
	"github.com/lrcfs/lrcfs/internal/segment"
	"github.com/lrcfs/lrcfs/scrub"
	"github.com/lrcfs/lrcfs/volume"
)

// A scene is a rig with one file in one sealed segment, for playing out one fault. Member i is on drive i.
type scene struct {
	*rig
	file uint64
	data []byte
	// name is that of the segment's fragments, and homes are the drives that first had them.
	name  string
	homes []*simdisk.Drive
}

func play(t *testing.T, code string, drives int, test func(s *scene)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		s := &scene{rig: newRig(t, code, drives), data: make([]byte, 5*mebibyte)}
		t.Cleanup(func() {
			for _, d := range s.drives {
				d.EndFaults()
			}
			time.Sleep(10 * time.Minute)
		})
		_, _ = rand.NewChaCha8([32]byte{}).Read(s.data)
		s.file = s.create(1)[0]
		_, err := s.Write(s.file, s.data, 0, volume.WriteOptions{})
		s.must(err)
		s.cool()
		info := s.onlySegment()
		s.name = segment.FileName(info.ID)
		for _, f := range info.Fragments {
			s.homes = append(s.homes, s.drives[f.Disk])
		}
		test(s)
	})
}

func (s *scene) onlySegment() (first segment.Info) {
	s.must(eachSegment(s.store, 0, func(seg index.Segment) bool {
		first = seg.Info
		return false
	}))
	return first
}

// holder returns the drive that the first fragment is on now.
func (s *scene) holder() *simdisk.Drive {
	return s.drives[s.onlySegment().Fragments[0].Disk]
}

func (s *scene) check(holds bool, format string, args ...any) {
	s.t.Helper()
	if !holds {
		s.t.Fatalf(format, args...)
	}
}

func (s *scene) tryReading() error {
	s.t.Helper()
	s.store.Fragments.Forget(s.onlySegment().ID)
	got := make([]byte, len(s.data))
	_, err := s.Read(s.file, got, 0)
	s.check(err != nil || bytes.Equal(got, s.data), "the file has wrong bytes")
	return err
}

func (s *scene) expectReadable(when string) {
	s.t.Helper()
	err := s.tryReading()
	s.check(err == nil, "%s: %v", when, err)
}

func (s *scene) health() health.Report {
	status, err := s.store.Health.Report()
	s.must(err)
	return status
}

func (s *scene) diskHealth(d *simdisk.Drive) health.Disk {
	for _, status := range s.health().Disks {
		if status.Path == d.Path() {
			return status
		}
	}
	return health.Disk{State: "no member"}
}

func (s *scene) expectState(d *simdisk.Drive, want string) {
	s.t.Helper()
	got := s.diskHealth(d)
	s.check(got.State == want, "%s is %s (%s), want %s", d.Path(), got.State, got.Reason, want)
}

func (s *scene) expectHealthy() {
	s.t.Helper()
	status := s.health()
	s.check(status.State == health.Healthy && status.Tolerance == status.FullTolerance, "the pool is not whole: %+v",
		status)
}

func (s *scene) scrub() scrub.Report {
	report, err := scrub.Scrub(s.t.Context(), s.Volume, scrub.Options{})
	s.must(err)
	return report
}

func (s *scene) repairInBackground(grace time.Duration) scrub.Report {
	report, err := scrub.Repair(s.t.Context(), s.Volume, scrub.Options{Background: true, Grace: grace})
	s.must(err)
	return report
}

func (s *scene) holds(d *simdisk.Drive) bool { return slices.Contains(d.Files(), s.name) }

func (s *scene) setDiskTimeout(text string) {
	s.must(s.store.Pool.Update(func(root *pool.Root) { root.Settings = map[string]string{"disk-timeout": text} }))
}

// reopen names every drive, as some may be away.
func (s *scene) reopen() { s.reopenWith(store.Options{}) }

func (s *scene) reopenWith(opts store.Options) {
	var paths []string
	for _, d := range s.drives {
		paths = append(paths, d.Path())
	}
	opts.IndexDir, opts.Opener = s.index, s.machine.Process()
	opened, err := store.Open(paths, opts)
	s.must(err)
	s.store, s.Volume = opened, store.Bind(new(volume.Volume), opened)
}

func (s *scene) crash() {
	s.machine.PowerCut()
	_ = s.Close() // its drives are dead
	s.reopen()
}

// within fails unless work takes between least and most, in simulated time.
func (s *scene) within(what string, least, most time.Duration, work func()) {
	s.t.Helper()
	began := time.Now()
	work()
	took := time.Since(began)
	s.check(least <= took && took <= most, "%s took %v, want %v to %v", what, took, least, most)
}

func (s *scene) commitSomething() error {
	_, err := s.Make(volume.Root, time.Now().String(), volume.NewFile{})
	if err != nil {
		return err
	}
	return s.Sync()
}
