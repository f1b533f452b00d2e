package metalog

import (
	"bytes"
	"errors"
	"reflect"
	"slices"
	"testing"

	"github.com/lrcfs/lrcfs/internal/pool"
)

func TestAPowerCutAnywhereLosesNoCommit(t *testing.T) {
	records := history(t, "a", looseLogs+4)
	for cut, finished := 1, false; !finished; cut++ {
		r := newRig(t, uint64(cut))
		r.setLog(slices.Collect(slices.Chunk(records[:looseLogs], 1))...)
		committed := looseLogs
		commit := func() error {
			err := r.journal.Commit(records[committed:committed+1], nil)
			if err == nil {
				committed++
			}
			return err
		}
		r.Machine.PowerCutAfter(cut)
		for _, step := range []func() error{
			commit, commit,
			func() error { r.journal.Close(); return commit() },
			func() error { return r.Merge(t.Context()) },
			func() error { _, err := r.WriteCheckpoint(sourceOf(records[:committed])); return err },
			commit,
		} {
			if step() != nil {
				break
			}
		}
		finished = r.Machine.Crashes() == 0
		r.crash()
		got, _, err := r.replay(ReplayOptions{})
		if err != nil || len(got) < committed || finished && committed != len(records) {
			t.Fatalf("after a cut at operation %d: %d records of %d, %v", cut, len(got), committed, err)
		}
		r.expectRecords(records[:len(got)])
	}
}

func TestAJournalInDoubtIsNeverWrittenAgain(t *testing.T) {
	records := history(t, "a", 3)
	for name, harm := range map[string]func(r *rig, file pool.File){
		"failed sync": func(r *rig, file pool.File) { r.Drive(file.Disks[0]).FailNextSync() },
		"lost disk":   func(r *rig, file pool.File) { r.Drive(file.Disks[0]).Vanish(); r.Pool.Probe() },
		"flawed copy": func(r *rig, file pool.File) { r.Must(r.RecordDamaged(Copy{file.ID, file.Disks[0]})) },
		"crash":       func(r *rig, _ pool.File) { r.crash() },
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, 1)
			r.Must(r.journal.Commit(records[:1], nil))
			first := *r.Pool.Root().Journal
			r.Must(r.journal.Commit(records[1:2], nil))
			if r.Pool.Root().Journal.ID != first.ID {
				t.Fatal("a sound journal was replaced")
			}
			harm(r, first)
			r.Must(r.journal.Commit(records[2:], nil))
			if now := r.Pool.Root().Journal; now.ID == first.ID || len(now.Disks) != 2 {
				t.Errorf("the journal is %+v, want a new one with two copies", now)
			}
			if slices.Contains(r.Drive(first.Disks[1]).Files(), first.Name()) {
				t.Error("the old journal was not deleted")
			}
			r.crash()
			r.expectRecords(records)
		})
	}
}

func TestTailsAreWrittenOnceAndComeBackWhole(t *testing.T) {
	records, data := history(t, "a", 4), bytes.Repeat([]byte("0123456"), 30_000)
	entries := [][]Tail{
		{WholeTail(1, 0, data[:100_000])},
		{WholeTail(1, 0, data[:100_010]), WholeTail(2, 0, data[:5])},
		{WholeTail(1, 0, data[:100_010]), WholeTail(2, 8, data[8:12])}, // one is as it was, one has a new row
		{WholeTail(2, 8, data[8:20])},                                  // one was sealed
	}
	for last := range entries {
		r := newRig(t, 1)
		for i, tails := range entries[:last+1] {
			r.Must(r.journal.Commit(records[i:i+1], tails))
		}
		if size := r.journal.Written().Size; size > 150_000 {
			t.Errorf("the journal has %d bytes after entry %d", size, last)
		}
		for _, when := range []string{"a crash", "a rotation"} {
			r.crash()
			if !reflect.DeepEqual(r.tails, entries[last]) {
				t.Fatalf("the tails of entry %d are others after %s", last, when)
			}
			r.Must(r.journal.Commit(nil, r.tails))
		}
	}
}

func TestAnEmptiedJournalDoesNotPassForNoCommits(t *testing.T) {
	r := newRig(t, 1)
	r.Must(r.journal.Commit(history(t, "a", 1), nil))
	file := r.Pool.Root().Journal
	for _, member := range file.Disks {
		r.Drive(member).Truncate(file.Name(), 0)
	}
	if err := r.mount(); !errors.Is(err, ErrUnavailable) {
		t.Errorf("got %v, want ErrUnavailable", err)
	}
}

func TestASweepDeletesOnlyWhatTheRootDoesNotName(t *testing.T) {
	r, records := newRig(t, 1), history(t, "a", 2)
	r.Must(errors.Join(r.retire(records[:1]), r.journal.Commit(records[1:], nil)))
	stray, err := r.writeRecords(0, sourceOf(records))
	r.Must(err)
	log := r.Pool.Root().Log[0]
	r.Drive(log.Disks[0]).Truncate(log.Name(), log.Size-1)

	_, err = r.journal.Sweep(r.Pool.Members())
	r.Must(err)
	if slices.Contains(r.Drive(stray.Disks[0]).Files(), stray.Name()) {
		t.Error("the obsolete file is still there")
	}
	if flawed := r.Pool.Root().Log[0].Flawed; !slices.Equal(flawed, log.Disks[:1]) {
		t.Errorf("the flawed copies are on %v, want the short one on %d", flawed, log.Disks[0])
	}
	r.expectRecords(records)
}
