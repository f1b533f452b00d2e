package segment

import (
	"bytes"
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"syscall"
	"testing"

	"github.com/lrcfs/lrcfs/internal/disk"
)

func (r *rig) spare(fragment int) int { return len(r.info.Fragments) + fragment }

func (r *rig) inPlace(fragments ...int) map[int]*disk.Disk {
	targets := map[int]*disk.Disk{}
	for _, fragment := range fragments {
		targets[fragment] = r.disks[fragment]
	}
	return targets
}

func (r *rig) onSpares(fragments ...int) map[int]*disk.Disk {
	targets := map[int]*disk.Disk{}
	for _, fragment := range fragments {
		targets[fragment] = r.disks[r.spare(fragment)]
	}
	return targets
}

func (r *rig) rebuild(targets map[int]*disk.Disk) Rebuilt {
	r.Helper()
	rebuilt, err := r.store.Rebuild(r.Context(), r.info, targets, disk.Background, nil)
	r.must(err)
	return rebuilt
}

func (r *rig) expectFile(member int, want []byte) {
	r.Helper()
	if files := r.drives[member].Files(); !slices.Equal(files, []string{testName}) {
		r.Fatalf("member %d holds %v", member, files)
	}
	if !bytes.Equal(r.drives[member].Contents(testName), want) {
		r.Errorf("member %d holds the wrong bytes", member)
	}
}

func TestRebuiltFragmentsAreIdenticalAndDurable(t *testing.T) {
	random := rand.New(rand.NewPCG(4, 4))
	for _, code := range codes {
		simulate(t, code, 3, func(r *rig) {
			r.writeRows(3.4)
			lost := random.Perm(len(r.info.Fragments))[:r.info.Code.Tolerance()]
			slices.Sort(lost)
			r.unplug(lost...)
			expectSlice(r, code, r.rebuild(r.onSpares(lost...)).Done, lost...)
			r.powerCut()
			for _, fragment := range lost {
				r.expectFile(r.spare(fragment), r.drives[fragment].Contents(testName))
			}
		})
	}
}

func TestRebuildingEachFragmentReadsItsLocalGroup(t *testing.T) {
	simulate(t, "lrc:6,2,2", 256, func(r *rig) {
		r.writeRows(1)
		var read, written int64
		cost := r.count(func() {
			for fragment := range r.info.Fragments {
				r.drives[fragment].Delete(testName)
				rebuilt := r.rebuild(r.inPlace(fragment))
				read, written = read+rebuilt.BytesRead, written+rebuilt.BytesWritten
			}
		})
		expect(r, "bytes read", read, cost.BytesRead)
		expect(r, "bytes written", written, cost.BytesWritten)
		expect(r, "bytes written", written, 10*r.info.FragmentSize())
		expect(r, "bytes read for ten written", math.Round(10*float64(read)/float64(written)), 36)
	})
}

func TestRebuildMendsDamage(t *testing.T) {
	forEachDamage(t, func(r *rig, state State, original []byte) {
		r.info.Fragments[1].State = state
		expectSlice(r, "found", r.rebuild(r.inPlace(1)).Found, make([]State, 10)...)
		r.expectFile(1, original)
		expect(r, "reports", len(r.reports), 0)
	})
}

func TestRebuildCopiesGoodBlocks(t *testing.T) {
	simulate(t, "lrc:6,2,2", smallBlock, func(r *rig) {
		r.writeRows(2)
		original := r.drives[8].Contents(testName)
		r.drives[8].BreakBlock(testName, r.offset(1, 3))
		r.info.Fragments[8].State = Flawed
		expect(r, "bytes read", r.rebuild(r.onSpares(8)).BytesRead, r.info.FragmentSize()+(6-1)*blockSize)
		r.expectFile(r.spare(8), original)
	})
}

func TestRebuildGoesAroundDamagedInputs(t *testing.T) {
	simulate(t, "lrc:4,2,1", smallBlock, func(r *rig) {
		r.writeRows(2)
		r.unplug(0)
		r.flip(0, 1, 1)
		r.drives[4].BreakBlock(testName, r.offset(1, 6))
		expectSlice(r, "found", r.rebuild(r.onSpares(0)).Found, Whole, Flawed, Whole, Whole, Flawed, Whole, Whole)
		r.expectFile(r.spare(0), r.drives[0].Contents(testName))
	})
}

func TestRebuildWithoutAnyGoodHeader(t *testing.T) {
	simulate(t, "rs:2,1", smallBlock, func(r *rig) {
		r.writeRows(1)
		original := r.drives[2].Contents(testName)
		for fragment := range r.info.Fragments {
			r.drives[fragment].FlipBit(testName, sumsAt)
		}
		r.rebuild(r.inPlace(2))
		r.expectFile(2, original)
	})
}

func TestCellSumCatchesWhatBlockChecksumsCannot(t *testing.T) {
	simulate(t, "rs:2,2", smallBlock, func(r *rig) {
		r.writeRows(1)
		original := r.drives[2].Contents(testName)
		r.forge(2, 4)
		expectSlice(r, "states", r.verify().States, Whole, Whole, Flawed, Whole)

		r.unplug(0, 3)
		rebuilt := r.rebuild(r.onSpares(3))
		expect(r, "a parity decoded from it is refused", errors.Is(rebuilt.Failed[3], errWrongSum), true)
		expectSlice(r, "files", r.drives[r.spare(3)].Files())

		r.unplug()
		r.rebuild(r.inPlace(2))
		r.expectFile(2, original)
	})
}

func TestRebuildWithUndecodableBlocks(t *testing.T) {
	simulate(t, "rs:2,1", smallBlock, func(r *rig) {
		r.writeRows(2)
		want := r.drives[0].Contents(testName)
		clear(want[r.offset(0, 2):r.offset(0, 3)])
		r.flip(0, 2, 0, 2)
		damaged := r.drives[0].Contents(testName)

		rebuilt := r.rebuild(r.inPlace(0))
		expect(r, "unreadable", errors.Is(rebuilt.Failed[0], ErrUnreadable), true)
		expectSlice(r, "lost", rebuilt.Lost, Range{2 * payloadSize, 3 * payloadSize})
		r.expectFile(0, damaged)

		r.unplug(0)
		rebuilt = r.rebuild(r.onSpares(0))
		expectSlice(r, "done", rebuilt.Done, 0)
		expectSlice(r, "found", rebuilt.Found, Flawed, Whole, Flawed)
		r.expectFile(r.spare(0), want)
	})
}

func TestWhollyUndecodableTargetIsNotWritten(t *testing.T) {
	simulate(t, "lrc:4,2,1", smallBlock, func(r *rig) {
		r.writeRows(1.5)
		lost := []int{0, 1, 2, 4, 6}
		r.unplug(lost...)
		rebuilt := r.rebuild(r.onSpares(0, 2))
		expectSlice(r, "done", rebuilt.Done, 2)
		expect(r, "unreadable", errors.Is(rebuilt.Failed[0], ErrUnreadable), true)
		expect(r, "bytes written", r.drives[r.spare(0)].Counters().BytesWritten, 0)
		expectSlice(r, "lost", rebuilt.Lost, r.info.Unreadable(lost)...)
	})
}

func TestFailedTargetsDoNotStopTheOthers(t *testing.T) {
	simulate(t, "rs:2,4", smallBlock, func(r *rig) {
		r.writeRows(4)
		r.drives[r.spare(0)].SetCapacity(r.info.FragmentSize() / 2)
		r.drives[r.spare(1)].FailNextSync()
		r.drives[r.spare(2)].Hang()
		rebuilt := r.rebuild(r.onSpares(0, 1, 2, 3))
		expectSlice(r, "done", rebuilt.Done, 3)
		for fragment, want := range []error{syscall.ENOSPC, syscall.EIO, disk.ErrHung} {
			expect(r, want.Error(), errors.Is(rebuilt.Failed[fragment], want), true)
			expectSlice(r, "files", r.drives[r.spare(fragment)].Files())
		}
		r.expectFile(r.spare(3), r.drives[3].Contents(testName))
	})
}

func TestInterruptedRebuildLeavesNothing(t *testing.T) {
	simulate(t, "rs:2,1", smallBlock, func(r *rig) {
		r.writeRows(4)
		ctx, cancel := context.WithCancel(r.Context())
		defer cancel()
		rebuilt, err := r.store.Rebuild(ctx, r.info, r.onSpares(0), disk.Background, func(context.Context, int64) error {
			cancel()
			return nil
		})
		expect(r, "cancelled", errors.Is(err, context.Canceled), true)
		expectSlice(r, "done", rebuilt.Done)
		expectSlice(r, "files", r.drives[r.spare(0)].Files())
	})
}

func TestPaddingIsRebuiltWithoutRedundancy(t *testing.T) {
	simulate(t, "rs:3,1", 3, func(r *rig) {
		r.write(100) // all in fragment 0
		var originals [][]byte
		for _, drive := range r.drives[:4] {
			originals = append(originals, drive.Contents(testName))
		}
		r.flip(0, 0, 1, 2, 3)
		rebuilt := r.rebuild(r.inPlace(1, 2, 3))
		expectSlice(r, "done", rebuilt.Done, 1, 2, 3)
		expectSlice(r, "found", rebuilt.Found, Whole, Whole, Whole, Whole)
		for member, original := range originals {
			r.expectFile(member, original)
		}
	})
}
