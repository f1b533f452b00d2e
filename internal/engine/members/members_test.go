package members

import (
	"errors"
	"slices"
	"testing"

	"github.com/lrcfs/lrcfs/internal/pool"
	"github.com/lrcfs/lrcfs/internal/pool/pooltest"
	"github.com/lrcfs/lrcfs/internal/segment"
)

func TestDisksStayOnlineIfThePoolWouldStop(t *testing.T) {
	f, g := newFake(t)
	f.noQuorum = pool.ErrNoQuorum
	f.refused(g.TakeOffline(f.members[3:4]), "too few disks")
}

func TestDisksStayOnlineIfReadableDataWouldBeHidden(t *testing.T) {
	f, g := newFake(t)
	f.refused(g.TakeOffline(f.members[:2]), "1.0 MiB of files could not be read")
	f.took(g.TakeOffline(f.members[:1]), "seal", "commit", "offline", "commit")

	f.segment.Fragments[1].State = segment.Missing
	f.refused(g.TakeOffline(f.members[:1]), "could not be read")
	f.segment.Live = 0
	f.took(g.TakeOffline(f.members[:1]), "seal", "commit", "offline", "commit")
}

func TestDataThatIsLostAlreadyKeepsNoOtherDiskOnline(t *testing.T) {
	f, g := newFake(t)
	f.lose(1)
	f.lose(2)
	f.took(g.TakeOffline(f.members[3:4]), "seal", "commit", "offline", "commit")
	f.refused(g.TakeOffline(f.members[:1]), "could not be read") // it has what is left
}

func TestLastGoodCopyOfMetadataMovesBeforeItsDiskGoesOffline(t *testing.T) {
	f, g := newFake(t)
	f.root.Checkpoint.Flawed = []uint32{0}
	f.took(g.TakeOffline(f.members[4:]), "seal", "commit", "checkpoint around 1", "offline", "commit")

	f.failing = "checkpoint around 1"
	if err := g.TakeOffline(f.members[4:]); !errors.Is(err, errInjected) || slices.Contains(f.steps, "offline") {
		t.Errorf("got %v after %q", err, f.steps)
	}
}

func TestDisksAreSweptWhenBroughtOnline(t *testing.T) {
	f, g := newFake(t)
	f.took(g.BringOnline(f.members[:1]), "online", "sweep")
}

func TestRetiringLeavesDisksEnoughForTheTolerance(t *testing.T) {
	f, g := newFake(t)
	f.took(g.Retire(f.members[:3]), "seal", "retire", "seal")
	f.members[4].Leaving = true
	f.refused(g.Retire(f.members[:3]), "leave 1 of the 2 disks")
}

func TestRetiringLeavesRoomForTheDataWithSharedBytesCountedOnce(t *testing.T) {
	f, g := newFake(t)
	f.segment.Live = 10 * stored
	f.took(g.Retire(f.members[:1]), "seal", "retire", "seal")
	f.room -= 1 << 10
	f.refused(g.Retire(f.members[:1]), "delete 1.0 KiB")
}

func TestCodeChangesOnlyWithTheDisksAndTheRoomForIt(t *testing.T) {
	f, g := newFake(t)
	rebalance := func(code string) error {
		_, err := g.Rebalance(t.Context(), pooltest.Code(t, code), nil)
		return err
	}
	f.took(rebalance("rs:3,2"), "seal", "set rs:3,2", "rebalance")
	f.refused(rebalance("rs:4,2"), "needs 6 disks, and 5 are in use")
	f.room--
	f.refused(rebalance("rs:3,2"), "would fit with rs:3,2")
	f.took(rebalance("rs:2,1"), "rebalance")

	f.lose(4)
	f.refused(rebalance("rs:2,1"), "disk /d4 is missing")
	f.members[4].Leaving = true
	f.took(rebalance("rs:2,1"), "rebalance")
}

func TestFormerMemberGivesWhatItHasBeforeItJoinsAnew(t *testing.T) {
	f, g := newFake(t)
	f.members[4].Leaving = true
	f.suspects = f.members[4:]
	f.took(g.Replace("/d0", "/new"), "recall", "replace")
	f.took(g.Replace("/d0", "/d4"), "recall", "sweep", "review", "dismiss", "replace")
	_, err := g.Add([]string{"/new", "/d4"}, 0, nil)
	f.took(err, "recall", "sweep", "review", "dismiss", "add", "seal", "repair metadata")

	for _, f.failing = range []string{"recall", "sweep", "review", "dismiss"} {
		_, err := g.Add([]string{"/d4"}, 0, nil)
		if !errors.Is(err, errInjected) || f.steps[len(f.steps)-1] != f.failing {
			t.Errorf("with a failure of %q, got %v after %q", f.failing, err, f.steps)
		}
		f.steps = nil
	}
}

func TestReadOnlyPoolAdoptsNoDisk(t *testing.T) {
	f, g := newFake(t)
	g.ReadOnly = true
	_, _, err := g.AdoptEmptied()
	f.refused(err, "read-only")
}
