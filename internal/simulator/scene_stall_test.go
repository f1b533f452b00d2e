package simulator

import (
	"bytes"
	"context"
	"errors"
	"syscall"
	"testing"
	"time"

	"github.com/lrcfs/lrcfs/internal/engine/health"
	"github.com/lrcfs/lrcfs/internal/engine/index"
	"github.com/lrcfs/lrcfs/internal/pool"
	"github.com/lrcfs/lrcfs/scrub"
	"github.com/lrcfs/lrcfs/volume"
)

const second = time.Second

// expectNoneLost watches the disks while work runs.
func (s *scene) expectNoneLost(work func()) {
	s.t.Helper()
	members, done, lost := s.store.Pool, make(chan struct{}), make(chan string, 1)
	go func() {
		defer close(lost)
		for {
			for _, m := range members.Members() {
				if m.State != "online" {
					lost <- string(m.Path) + " was " + string(m.State)
					return
				}
			}
			select {
			case <-done:
				return
			case <-time.After(second / 10):
			}
		}
	}()
	work()
	close(done)
	what := <-lost
	s.check(what == "", "%s", what)
}

func TestSleepingDrivesAreWokenTogether(t *testing.T) {
	for name, layout := range map[string]struct {
		code   string
		drives int
	}{"narrow": {"mirror:2", 2}, "usual": {"lrc:6,2,2", 10}, "wide": {"rs:4,2", 20}} {
		t.Run(name, func(t *testing.T) {
			play(t, layout.code, layout.drives, func(s *scene) {
				asleep := func(what string, work func()) {
					time.Sleep(time.Minute)
					for i, d := range s.drives {
						d.Sleep(30*second - time.Duration(i%6)*5*second)
					}
					s.within(what, 5*second, 32*second, work)
				}
				s.expectNoneLost(func() {
					asleep("a read", func() { s.expectReadable("asleep") })
					asleep("a commit", func() { s.must(s.commitSomething()) })
					asleep("a large write", func() { s.write(s.create(1), 30*mebibyte) })
					s.must(s.commitSomething())
					asleep("a scrub", func() { s.scrub() })
					asleep("a change and an unmount", func() {
						s.create(1)
						s.must(s.Close())
					})
				})
				asleep("a mount", s.reopen)
				s.expectHealthy()
				s.must(eachSegment(s.store, 0, func(seg index.Segment) bool {
					s.check(seg.Code.String() == layout.code, "segment %d was shortened to %s", seg.ID, seg.Code)
					return true
				}))
			})
		})
	}
}

func TestDrivesThatSpinUpInTurnAreAllWaitedFor(t *testing.T) {
	play(t, "lrc:6,2,2", 10, func(s *scene) {
		for i, d := range s.drives {
			d.Sleep(time.Duration(i+1) * 8 * second)
		}
		s.expectNoneLost(func() { s.must(s.commitSomething()) })
	})
}

func TestOneOfTheSleepersNeverWakes(t *testing.T) {
	play(t, "rs:3,2", 5, func(s *scene) {
		for _, d := range s.drives {
			d.Sleep(25 * second)
		}
		s.drives[1].Hang()
		s.within("a commit", 25*second, 37*second, func() { s.must(s.commitSomething()) })
		s.expectState(s.drives[1], "hung")
	})
}

func TestAStallBeyondTheTimeoutIsALoss(t *testing.T) {
	play(t, "rs:2,1", 3, func(s *scene) {
		s.setDiskTimeout("1 minute")
		for _, d := range s.drives {
			d.Stall(5 * time.Minute)
		}
		s.within("a read", 59*second, 62*second, func() {
			err := s.tryReading()
			s.check(errors.Is(err, syscall.EIO), "the read gave %v", err)
		})
		time.Sleep(3 * second)
		status := s.health()
		s.check(status.State == health.Damaged && !status.Disks[0].MayBeWaking, "%+v", status)
		s.within("a commit", 0, 2*second, func() { s.check(s.commitSomething() != nil, "a commit succeeded") })

		time.Sleep(5 * time.Minute)
		s.expectReadable("after the stall")
		s.must(s.commitSomething())
		s.expectHealthy()
	})
}

func TestALoneSleeperIsGoneAroundButNotCalledLost(t *testing.T) {
	play(t, "rs:2,1", 4, func(s *scene) {
		sleeper := s.homes[0]
		sleeper.Sleep(30 * second)
		s.within("a read", 0, second, func() { s.expectReadable("one drive asleep") })
		s.within("a commit", 0, 10*second, func() { s.must(s.commitSomething()) })
		s.expectState(sleeper, "hung")
		s.check(s.diskHealth(sleeper).MayBeWaking && s.health().Tolerance == 0, "%+v", s.health())
		s.repairInBackground(0)
		s.check(s.holder() == sleeper, "its fragment was rebuilt elsewhere")
		time.Sleep(30 * second)
		s.expectHealthy()
	})
}

func TestTheGracePeriodOfAHungDiskStartsWhenItHangs(t *testing.T) {
	play(t, "rs:2,1", 4, func(s *scene) {
		time.Sleep(time.Hour)
		s.homes[0].Hang()
		time.Sleep(time.Minute)
		s.check(!s.diskHealth(s.homes[0]).MayBeWaking, "it still passes for asleep")
		s.repairInBackground(15 * time.Minute)
		s.check(s.holder() == s.homes[0], "its fragment was rebuilt within the grace period")
		time.Sleep(15 * time.Minute)
		s.repairInBackground(15 * time.Minute)
		s.check(s.holder() != s.homes[0], "its fragment was not rebuilt")
	})
}

func TestADiskThatHangsAgainAndAgainIsNotAsleep(t *testing.T) {
	play(t, "rs:2,1", 3, func(s *scene) {
		for _, mayBeWaking := range []bool{true, true, false} {
			s.homes[0].Stall(20 * second)
			s.expectReadable("stalled")
			time.Sleep(12 * second)
			got := s.diskHealth(s.homes[0])
			s.check(got.State == "hung" && got.MayBeWaking == mayBeWaking, "%+v", got)
			time.Sleep(time.Minute)
		}
	})
}

func TestAReadWithNoOtherWayWaitsForAHungDiskAndHoldsUpNoCommit(t *testing.T) {
	play(t, "mirror:2", 2, func(s *scene) {
		s.homes[1].FlipBit(s.name, 5000)
		s.must(s.put(s.create(1)[0], 0, 100)) // an open segment, which will have to be moved
		s.must(s.Sync())
		s.homes[0].Stall(2 * time.Minute)
		read := make(chan error, 1)
		go func() { read <- s.tryReading() }()
		s.within("a commit", 0, 11*second, func() { s.must(s.commitSomething()) })
		time.Sleep(15 * second)
		s.expectState(s.homes[0], "hung")
		s.check(s.health().State == health.Degraded, "%+v", s.health())
		s.must(<-read)
	})
}

func TestAWriteWaitsForTheHungDiskThatItTurnsOutToNeed(t *testing.T) {
	play(t, "mirror:2", 3, func(s *scene) {
		s.drives[2].SetCapacity(1)
		s.homes[0].Stall(time.Minute)
		s.expectReadable("stalled")
		time.Sleep(12 * second)
		s.expectState(s.homes[0], "hung")
		s.write(s.create(1), 2*mebibyte)
	})
}

func TestAMountWaitsOnlyForDrivesThatItNeeds(t *testing.T) {
	play(t, "rs:3,2", 5, func(s *scene) {
		s.must(s.Close())
		s.drives[0].Hang()
		s.within("a mount around one drive", 0, 11*second, s.reopen)
		s.drives[0].Release()
		time.Sleep(5 * second)
		s.repair()
		s.must(s.Close())

		s.drives[0].Vanish()
		s.drives[1].Vanish()
		s.drives[2].Sleep(time.Minute)
		s.within("a mount that needs it", time.Minute, 62*second, s.reopen)
		s.expectReadable("mounted")
	})
}

func TestAScrubThatWaitsForADiskCanBeInterrupted(t *testing.T) {
	play(t, "rs:2,1", 3, func(s *scene) {
		s.homes[0].BreakBlockSlowly(s.name, 20_000, 2*time.Minute)
		ctx, cancel := context.WithTimeout(s.t.Context(), 20*second)
		defer cancel()
		s.within("the scrub", 20*second, 21*second, func() {
			_, err := scrub.Scrub(ctx, s.Volume, scrub.Options{})
			s.check(errors.Is(err, context.DeadlineExceeded), "it ended with %v", err)
		})
	})
}

func TestNewDrivesThatSleepWakeTogether(t *testing.T) {
	play(t, "rs:2,1", 3, func(s *scene) {
		sleepers := func(names ...string) []string {
			for _, name := range names {
				s.machine.Add(name).Sleep(25 * second)
			}
			return names
		}
		s.within("adding", 25*second, 27*second, func() {
			_, err := s.store.Members.Add(sleepers("/a", "/b", "/c"), 0, func(int, *pool.Tags) {})
			s.must(err)
		})
		s.within("making a pool", 25*second, 27*second, func() {
			_, err := pool.Create(s.machine.Open, sleepers("/x", "/y", "/z"), s.store.Pool.Code(), 0)
			s.must(err)
		})
	})
}

func TestAChangeOfTheRootThatWaitsForAHungDiskIsMadeOnce(t *testing.T) {
	play(t, "mirror:2", 3, func(s *scene) {
		s.drives = append(s.drives, s.machine.Add("/new"))
		s.drives[0].Stall(30 * second)
		time.AfterFunc(5*second, func() { s.drives[1].SetReadOnly(true) })
		_, err := s.store.Pool.Add([]string{"/new"}, 0, func(int, *pool.Tags) {})
		s.check(err == nil && len(s.store.Pool.Root().Members) == 4, "%v: %+v", err, s.store.Pool.Root().Members)
	})
}

func TestSlowDisksDoNotKeepEachOtherAwake(t *testing.T) {
	play(t, "rs:2,1", 4, func(s *scene) {
		for i, d := range s.homes {
			d.SetDelay(3*second + time.Duration(i/2)*700*time.Millisecond)
		}
		s.expectReadable("slow")
		time.Sleep(5 * time.Minute)
		did, _ := s.during(func() { time.Sleep(5 * time.Minute) })
		s.check(did.Requests == 0, "an idle pool made %d requests", did.Requests)
	})
}

func TestADiskThatIsUnpluggedWhileStalledCostsOneWait(t *testing.T) {
	play(t, "rs:2,1", 5, func(s *scene) {
		s.homes[0].Stall(5 * time.Minute)
		time.AfterFunc(2*second, s.homes[0].Vanish)
		s.within("a commit", 0, 11*second, func() { s.must(s.commitSomething()) })
	})
}

func TestAReadPrefersASlowDiskToAHungOne(t *testing.T) {
	play(t, "rs:2,1", 3, func(s *scene) {
		s.homes[1].SetReadDelay(2 * second)
		s.expectReadable("one slow")
		s.homes[0].Stall(5 * time.Minute)
		s.within("a read", 0, 20*second, func() { s.expectReadable("one hung, one slow") })
	})
}

func TestAMountWaitsForASleeperThatMayHaveTheLastCommit(t *testing.T) {
	for name, rot := range map[string]bool{"its twin has rotted": true, "its twin is sound": false} {
		t.Run(name, func(t *testing.T) {
			play(t, "rs:2,1", 4, func(s *scene) {
				s.must(s.commitSomething())
				_, err := s.Make(volume.Root, "precious", volume.NewFile{})
				s.must(err)
				s.must(s.Sync())
				journal := s.store.Pool.Root().Journal
				s.machine.PowerCut()
				_ = s.Close() // its drives are dead
				wait := 10 * second
				if twin := s.drives[journal.Disks[1]]; rot {
					twin.FlipBit(journal.Name(), int64(len(bytes.TrimRight(twin.Contents(journal.Name()), "\x00"))-1))
					wait = 20 * second
				}
				s.drives[journal.Disks[0]].Sleep(20 * second)
				s.within("the mount", wait-second, wait+second, s.reopen)
				_, err = s.Lookup(volume.Root, "precious")
				s.check(err == nil, "a file that was synced: %v", err)
			})
		})
	}
}

func TestScrubAndRepairPassOverADiskThatHasLongBeenHung(t *testing.T) {
	play(t, "rs:2,1", 3, func(s *scene) {
		s.homes[0].Hang()
		s.must(s.commitSomething())
		s.within("a scrub and a repair", 0, 26*second, func() {
			s.scrub()
			s.repair()
		})
	})
}

func TestAScrubChecksTheLabelOfADiskThatIsHungForAWhile(t *testing.T) {
	play(t, "rs:2,1", 3, func(s *scene) {
		s.homes[0].FlipBit("label", 30)
		s.homes[0].Stall(30 * second)
		s.must(s.commitSomething())
		s.expectState(s.homes[0], "hung")
		report := s.scrub()
		s.check(report.ErrorsFound == 1 && report.ErrorsRepaired == 1, "%+v", report)
	})
}
