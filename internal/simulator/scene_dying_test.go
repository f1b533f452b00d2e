package simulator

import (
	"syscall"
	"testing"
	"time"

	"github.com/lrcfs/lrcfs/internal/disk"
	"github.com/lrcfs/lrcfs/internal/disk/simdisk"
	"github.com/lrcfs/lrcfs/internal/engine/store"
)

func TestADriveThatIsDeadUnderItsFilesystemFails(t *testing.T) {
	for name, touch := range map[string]func(*scene){
		"by a write":  func(s *scene) { s.must(s.commitSomething()) },
		"by a read":   func(s *scene) { s.expectReadable("one drive dead") },
		"by a repair": func(s *scene) { s.store.Pool.ProbeMedia() },
	} {
		t.Run(name, func(t *testing.T) {
			play(t, "rs:2,1", 5, func(s *scene) {
				time.Sleep(time.Hour)
				s.homes[0].Die()
				touch(s)
				time.Sleep(2 * second)
				s.expectState(s.homes[0], "failed")
				s.check(s.health().Tolerance == 0, "%+v", s.health())

				s.repairInBackground(time.Minute)
				s.check(s.holder() == s.homes[0], "its fragment was rebuilt within the grace period")
				time.Sleep(time.Minute)
				s.repairInBackground(time.Minute)
				s.check(s.health().Tolerance == 1, "%+v", s.health())
				s.homes[1].Die()
				s.expectReadable("two drives dead")

				s.homes[0].EndFaults()
				s.homes[1].EndFaults()
				time.Sleep(10 * time.Minute)
				s.repair()
				s.expectHealthy()
			})
		})
	}
}

func TestADriveThatCanBeReadHasNotFailed(t *testing.T) {
	play(t, "rs:2,1", 3, func(s *scene) {
		s.homes[0].SetReadOnly(true)
		s.homes[0].BreakBlock(s.name, 5000)
		s.homes[0].BreakBlock("label", 0)
		s.expectReadable("a bad sector")
		s.must(s.commitSomething())
		time.Sleep(time.Minute)
		s.expectState(s.homes[0], "read-only")
		s.check(!s.diskHealth(s.homes[0]).MayHaveFailed, "its alert is still held back")
	})
}

func TestASlowBadSectorIsMendedAndHardlyRead(t *testing.T) {
	const slow, inData, inHeader = 45 * second, 30_000, 0
	for name, c := range map[string]struct {
		off   int64
		reads int64
		mend  func(*scene)
	}{
		"by a scrub":   {inData, 1, func(s *scene) { s.scrub() }},
		"in a header":  {inHeader, 1, func(s *scene) { s.scrub() }},
		"after a read": {inData, 1, (*scene).readAndRepair},
		"after a read and a remount": {inData, 2, func(s *scene) {
			s.expectReadable("a bad sector")
			time.Sleep(2 * slow)
			s.cool()
			s.repair()
		}},
		"beside rot in the same cell of another disk": {inData, 3, func(s *scene) {
			s.homes[1].FlipBit(s.name, inData+40_000)
			s.scrub()
		}},
	} {
		t.Run(name, func(t *testing.T) {
			play(t, "rs:2,1", 3, func(s *scene) {
				s.homes[0].BreakBlockSlowly(s.name, c.off, slow)
				c.mend(s)
				reads := s.homes[0].Counters().SlowFailures
				s.check(1 <= reads && reads <= c.reads, "the sector was read %d times, want at most %d", reads, c.reads)
				time.Sleep(5 * second)
				s.expectHealthy()
				s.homes[1].Vanish()
				s.expectReadable("another drive gone")
			})
		})
	}
}

// readAndRepair has the error come when the reader has long had its bytes.
func (s *scene) readAndRepair() {
	s.within("a read", 0, second, func() { s.expectReadable("a bad sector") })
	time.Sleep(time.Minute)
	s.check(s.health().Tolerance == 0, "the late error was dropped: %+v", s.health())
	s.expectReadable("again")
	s.repair()
}

func TestASlowBadSectorInMetadataIsMended(t *testing.T) {
	for name, pick := range map[string]func(*scene) (drive int, name string){
		"label": func(*scene) (int, string) { return 0, "label" },
		"log": func(s *scene) (int, string) {
			file := s.store.Pool.Root().Metadata()[0]
			return int(file.Disks[0]), file.Name()
		},
	} {
		t.Run(name, func(t *testing.T) {
			play(t, "rs:2,1", 3, func(s *scene) {
				i, file := pick(s)
				s.drives[i].BreakBlockSlowly(file, 0, 15*second)
				report := s.scrub()
				s.check(report.ErrorsFound == 1 && report.ErrorsRepaired == 1, "%+v", report)
				s.check(s.scrub().ErrorsFound == 0, "a second scrub found errors")
				s.check(s.drives[i].Counters().SlowFailures == 1, "%+v", s.drives[i].Counters())
			})
		})
	}
}

func TestALabelIsMendedThoughItsDriveIsBusyAgain(t *testing.T) {
	play(t, "rs:2,1", 3, func(s *scene) {
		d := s.drives[0]
		d.BreakBlockSlowly("label", 0, 15*second)
		time.AfterFunc(14*second, func() { d.Stall(30 * second) })
		s.scrub()
		time.Sleep(2 * time.Minute)
		s.check(s.scrub().ErrorsFound == 0 && d.Counters().SlowFailures == 1, "%+v", d.Counters())
	})
}

func TestADriveWhoseLabelIsSlowToFailIsFound(t *testing.T) {
	play(t, "rs:2,1", 3, func(s *scene) {
		s.must(s.Close())
		s.drives[0].BreakBlockSlowly("label", 0, 15*second)
		s.reopen()
		time.Sleep(time.Minute)
		s.expectState(s.drives[0], "online")
	})
}

func TestAMountWaitsForItsOnlyDriveThoughTheLabelIsSlowToFail(t *testing.T) {
	play(t, "mirror:2", 2, func(s *scene) {
		s.must(s.Close())
		s.drives[0].BreakBlockSlowly("label", 0, 15*second)
		s.drives[1].Vanish()
		s.reopenWith(store.Options{ReadOnly: true})
		s.expectReadable("one drive")
	})
}

func TestACheckupMeetsOneSlowSector(t *testing.T) {
	play(t, "rs:2,1", 3, func(s *scene) {
		d := s.homes[0]
		d.BreakBlockSlowly(s.name, 0, 15*second)
		d.BreakBlockSlowly(s.name, int64(len(d.Contents(s.name)))-1, 15*second)
		s.store.Pool.ProbeMedia()
		time.Sleep(2 * time.Minute)
		s.check(d.Counters().SlowFailures == 1, "%+v", d.Counters())
		s.expectState(d, "online")
	})
}

func TestAReadOnlyMountCountsTheDamageThatItMeets(t *testing.T) {
	play(t, "rs:2,1", 3, func(s *scene) {
		s.must(s.Close())
		s.homes[0].FlipBit(s.name, 5000)
		s.reopenWith(store.Options{ReadOnly: true})
		s.expectReadable("rot")
		time.Sleep(second)
		s.check(s.health().Tolerance == 0, "%+v", s.health())
	})
}

func TestAnErrorThatComesAfterTheTimeoutIsStillDamage(t *testing.T) {
	for name, pick := range map[string]func(*scene) (*simdisk.Drive, string){
		"fragment": func(s *scene) (*simdisk.Drive, string) { return s.homes[0], s.name },
		"label":    func(s *scene) (*simdisk.Drive, string) { return s.drives[0], "label" },
		"log": func(s *scene) (*simdisk.Drive, string) {
			file := s.store.Pool.Root().Metadata()[0]
			return s.drives[file.Disks[0]], file.Name()
		},
	} {
		t.Run(name, func(t *testing.T) {
			play(t, "rs:2,1", 3, func(s *scene) {
				s.setDiskTimeout("20s")
				d, file := pick(s)
				d.BreakBlockSlowly(file, 0, time.Minute)
				s.scrub()
				time.Sleep(2 * time.Minute)
				s.repair()
				s.check(s.scrub().ErrorsFound == 0 && d.Counters().SlowFailures == 1, "%+v", d.Counters())
				s.expectHealthy()
			})
		})
	}
}

func TestAutomaticRepairLeavesASlowSectorAloneThatItCannotMend(t *testing.T) {
	play(t, "mirror:2", 2, func(s *scene) {
		s.homes[0].BreakBlockSlowly(s.name, 30_000, 15*second)
		s.homes[1].FlipBit(s.name, 30_000)
		s.scrub()
		reads := s.homes[0].Counters().SlowFailures
		for range 5 {
			time.Sleep(time.Minute)
			s.repairInBackground(0)
		}
		s.check(reads <= 3 && s.homes[0].Counters().SlowFailures == reads, "%d reads, and then %+v", reads,
			s.homes[0].Counters())
		s.repair()
		s.check(s.homes[0].Counters().SlowFailures == reads+1, "a typed repair should try once: %+v", s.homes[0].Counters())
	})
}

func TestTheTrialsOfAFailedDiskWakeNoOther(t *testing.T) {
	play(t, "rs:2,1", 4, func(s *scene) {
		s.homes[0].Die()
		s.homes[0].SetDelay(2 * second)
		s.store.Pool.ProbeMedia()
		time.Sleep(5 * time.Minute)
		s.repair()
		time.Sleep(5 * time.Minute)
		s.expectState(s.homes[0], "failed")
		before := s.homes[1].Counters().Requests
		time.Sleep(20 * time.Minute)
		s.check(s.homes[1].Counters().Requests == before, "a sound disk had %d requests",
			s.homes[1].Counters().Requests-before)
	})
}

func TestAFragmentIsNotProvedWholeIfItsDiskFailedForARow(t *testing.T) {
	play(t, "mirror:2", 2, func(s *scene) {
		info := s.onlySegment()
		d := s.store.Pool.Disk(info.Fragments[0].Disk)
		s.homes[0].SetReadDelay(100 * time.Millisecond)
		s.homes[1].SetReadDelay(100 * time.Millisecond)
		time.AfterFunc(250*time.Millisecond, func() { d.SetFailure(syscall.EIO) })
		time.AfterFunc(350*time.Millisecond, func() { d.SetFailure(nil) })
		found, err := s.store.Fragments.Verify(s.t.Context(), info, disk.Foreground, nil)
		s.check(err == nil && len(found.Whole) == 1, "%+v, %v", found, err)
	})
}

func TestALateErrorIsNotHeldAgainstTheFragmentsNewHome(t *testing.T) {
	play(t, "mirror:2", 3, func(s *scene) {
		s.homes[0].BreakBlockSlowly(s.name, 30_000, 30*second)
		s.expectReadable("a bad sector")
		time.Sleep(12 * second)
		s.repair()
		s.check(s.holder() != s.homes[0], "the fragment has not moved")
		time.Sleep(time.Minute)
		s.expectHealthy()
	})
}
