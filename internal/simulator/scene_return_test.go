package simulator

import (
	"bytes"
	"slices"
	"testing"
	"time"

	"github.com/lrcfs/lrcfs/internal/disk/simdisk"
	"github.com/lrcfs/lrcfs/internal/engine/health"
	"github.com/lrcfs/lrcfs/internal/engine/store"
	"github.com/lrcfs/lrcfs/internal/pool"
)

const rotAt, otherRotAt = 300_000, 900_000

func (s *scene) goAway(d *simdisk.Drive) {
	d.Vanish()
	time.Sleep(2 * second)
}

func (s *scene) comeBack(d *simdisk.Drive) {
	d.Return()
	time.Sleep(2 * time.Minute) // a former member is looked for once a minute
}

func (s *scene) usesOldCopies() bool { return s.store.Pool.Root().Uses(pool.OldCopies) }

// expectMended checks that a repair leaves exactly one whole file for each fragment.
func (s *scene) expectMended() {
	s.t.Helper()
	s.repair()
	s.expectHealthy()
	s.scrub() // finds any rot that nothing has read
	s.check(s.scrub().ErrorsFound == 0, "a second scrub found errors")
	s.expectReadable("mended")
	files := slices.DeleteFunc(slices.Clone(s.drives), func(d *simdisk.Drive) bool { return !s.holds(d) })
	info := s.onlySegment()
	s.check(len(files) == len(s.homes) && info.OldCopies == nil, "%d drives have a file of %+v", len(files), info)
}

func TestADiskThatReturnsFillsTheHoleInItsSuccessor(t *testing.T) {
	for name, meanwhile := range map[string]func(*scene){
		"at once":            func(*scene) {},
		"after a crash":      (*scene).crash,
		"after more repairs": func(s *scene) { s.repair(); s.scrub() },
		"after its successor has gone too": func(s *scene) {
			successor := s.holder()
			s.goAway(successor)
			s.repair()
			s.comeBack(successor)
		},
	} {
		for code, drives := range map[string]int{"mirror:2": 5, "rs:2,1": 6, "clay:2,2": 7} {
			t.Run(name+"/"+code, func(t *testing.T) {
				play(t, code, drives, func(s *scene) {
					for _, twin := range s.homes[len(s.homes)-s.store.Pool.Code().Tolerance():] {
						twin.Overwrite(s.name, 4096, make([]byte, mebibyte))
					}
					s.goAway(s.homes[0])
					s.repair()
					s.check(s.holder() != s.homes[0] && s.usesOldCopies(), "nothing was rebuilt: %+v", s.onlySegment())
					s.check(s.tryReading() != nil, "the file can be read without the disk")
					meanwhile(s)
					s.comeBack(s.homes[0])
					s.expectReadable("the disk is back")
					s.expectMended()
				})
			})
		}
	}
}

func TestASurplusCopyIsKeptIfItsSuccessorHasRottedUnnoticed(t *testing.T) {
	play(t, "mirror:2", 3, func(s *scene) {
		s.goAway(s.homes[0])
		s.repair()
		s.holder().FlipBit(s.name, rotAt)
		s.homes[1].FlipBit(s.name, rotAt)
		s.comeBack(s.homes[0])
		s.expectReadable("the disk is back")
		s.expectMended()
	})
}

func TestAnOrdinaryReturnUsesNoFeature(t *testing.T) {
	play(t, "rs:2,1", 4, func(s *scene) {
		s.goAway(s.homes[0])
		s.repair()
		s.comeBack(s.homes[0])
		s.check(!s.holds(s.homes[0]) && !s.usesOldCopies(), "it keeps its copy, or the feature is in use")
		s.expectHealthy()
	})
}

func TestARepairDoesNotOverwriteASurplusCopyOfAnotherFragment(t *testing.T) {
	play(t, "rs:2,1", 4, func(s *scene) {
		s.goAway(s.homes[0])
		s.repair()
		s.holder().FlipBit(s.name, rotAt)
		s.goAway(s.homes[1])
		s.homes[0].Return()
		s.repair() // before any sweep or review in the background
		s.expectReadable("repaired")
	})
}

func TestARebuildInPlaceMendsWhatItCanAndLosesNothing(t *testing.T) {
	play(t, "mirror:2", 2, func(s *scene) {
		s.homes[0].FlipBit(s.name, rotAt)
		s.homes[1].FlipBit(s.name, rotAt)
		s.homes[0].FlipBit(s.name, otherRotAt)
		s.scrub()
		s.goAway(s.homes[1])
		got := make([]byte, mebibyte)
		_, err := s.Read(s.file, got, otherRotAt/2)
		s.check(err == nil && bytes.Equal(got, s.data[otherRotAt/2:][:mebibyte]), "the block that had a twin: %v", err)
	})
}

func (s *scene) replace(d *simdisk.Drive) {
	s.drives = append(s.drives, s.machine.Add("/new"))
	s.must(s.store.Members.Replace(d.Path(), "/new"))
	s.repair()
}

func TestAReplacedDiskStaysAMemberWhileItCouldAddABlock(t *testing.T) {
	play(t, "mirror:2", 2, func(s *scene) {
		s.homes[1].FlipBit(s.name, rotAt)
		s.goAway(s.homes[0])
		s.replace(s.homes[0])
		s.expectState(s.homes[0], health.DiskLeaving)
		s.comeBack(s.homes[0])
		s.expectMended()
		s.check(len(s.homes[0].Files()) == 0, "it still holds %q", s.homes[0].Files())
	})
}

func TestDeletingTheDamagedFileLetsAReplacedDiskGo(t *testing.T) {
	play(t, "mirror:2", 2, func(s *scene) {
		s.homes[1].FlipBit(s.name, rotAt)
		s.goAway(s.homes[0])
		s.replace(s.homes[0])
		orphan, err := s.Unlink(1, "file1")
		s.must(err)
		s.must(s.Release(orphan))
		s.repair()
		s.expectState(s.homes[0], "no member")
		s.expectHealthy()
	})
}

func TestAFormerMemberGivesWhatItHasBeforeItIsEmptied(t *testing.T) {
	for name, turnUp := range map[string]func(*scene){
		"by itself": func(s *scene) { s.comeBack(s.homes[0]) },
		"to be added again": func(s *scene) {
			s.homes[0].Return()
			_, err := s.store.Members.Add([]string{s.homes[0].Path()}, 0, func(int, *pool.Tags) {})
			s.must(err)
		},
	} {
		t.Run(name, func(t *testing.T) {
			play(t, "mirror:2", 2, func(s *scene) {
				s.goAway(s.homes[0])
				s.replace(s.homes[0])
				s.expectState(s.homes[0], "no member")
				s.holder().FlipBit(s.name, rotAt)
				s.homes[1].FlipBit(s.name, rotAt)
				turnUp(s)
				s.expectReadable("the disk is back")
				s.expectMended()
			})
		})
	}
}

func TestAFormerMemberThatAddsNothingIsEmptied(t *testing.T) {
	play(t, "rs:2,1", 3, func(s *scene) {
		s.goAway(s.homes[0])
		s.replace(s.homes[0])
		s.comeBack(s.homes[0])
		s.check(len(s.homes[0].Files()) == 0 && !s.usesOldCopies(), "it still holds %q", s.homes[0].Files())
		s.expectHealthy()
	})
}

func TestAReturnedDiskCountsOnlyOnceItsFilesAreListed(t *testing.T) {
	play(t, "rs:2,1", 3, func(s *scene) {
		s.goAway(s.homes[0])
		s.homes[0].Delete(s.name)
		s.homes[0].SetDelay(second / 2)
		s.homes[0].Return()
		for range 200 {
			time.Sleep(second / 10)
			s.check(s.health().Tolerance == 0, "%+v", s.health())
		}
	})
}

func TestAReadOnlyMountReadsSurplusCopies(t *testing.T) {
	play(t, "mirror:2", 3, func(s *scene) {
		s.goAway(s.homes[0])
		s.repair()
		s.holder().FlipBit(s.name, rotAt)
		s.homes[1].FlipBit(s.name, rotAt)
		s.must(s.Close())
		s.homes[0].Return()
		s.reopenWith(store.Options{ReadOnly: true})
		s.expectReadable("read-only")
	})
}

func TestASurplusCopyOnAReadOnlyDiskStandsInForTheOthers(t *testing.T) {
	play(t, "mirror:2", 5, func(s *scene) {
		s.goAway(s.homes[0])
		s.repair()
		s.homes[0].SetReadOnly(true)
		s.comeBack(s.homes[0])
		s.goAway(s.holder())
		s.goAway(s.homes[1])
		s.expectReadable("only the surplus copy is left")
		time.Sleep(time.Minute)
		s.check(s.health().State == health.Degraded, "%+v", s.health())
	})
}

func TestAnOldCopyIsReadWhileItsSuccessorHangs(t *testing.T) {
	play(t, "mirror:2", 5, func(s *scene) {
		s.homes[0].FlipBit(s.name, rotAt)
		s.homes[1].FlipBit(s.name, rotAt)
		s.goAway(s.homes[0])
		s.repair()
		s.comeBack(s.homes[0])
		s.goAway(s.homes[1])
		s.holder().Hang()
		s.within("a read", 0, second, func() {
			_, err := s.Read(s.file, make([]byte, 4096), 3*mebibyte)
			s.must(err)
		})
	})
}

func TestADiskThatHasJustStoppedHangingKeepsItsSurplusCopy(t *testing.T) {
	play(t, "rs:2,1", 4, func(s *scene) {
		s.homes[0].Hang()
		time.Sleep(time.Minute)
		s.repairInBackground(0)
		s.check(s.holder() != s.homes[0], "nothing was rebuilt")
		time.Sleep(2 * time.Minute)
		s.goAway(s.homes[1])
		s.holder().FlipBit(s.name, rotAt)
		s.homes[0].Release()
		time.Sleep(time.Millisecond)
		s.repairInBackground(0)
		s.expectReadable("repaired")
	})
}
