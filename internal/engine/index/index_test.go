package index

import (
	"errors"
	"fmt"
	"testing"

	"github.com/lrcfs/lrcfs/internal/meta"
)

func (r *rig) update(change func(*meta.Tx)) {
	r.Helper()
	r.Must(r.Update(func(tx *meta.Tx) error {
		change(tx)
		return nil
	}))
}

func (r *rig) setNote(value string) { r.update(func(tx *meta.Tx) { tx.PutNote("n", []byte(value)) }) }

func (r *rig) expectNote(want string) {
	r.Helper()
	var got string
	r.update(func(tx *meta.Tx) { got = string(tx.Note("n")) })
	if got != want {
		r.Errorf("the note says %q, want %q", got, want)
	}
}

func TestAnIndexIsNeverAheadOfItsPool(t *testing.T) {
	r := newRig(t, t.TempDir())
	r.setNote("durable")
	r.Must(errors.Join(r.commit(), r.Flush()))
	durable := r.db.Position()
	r.setNote("cut")
	r.Finish(r.Cut())
	r.setNote("uncut")
	r.Must(r.Flush())
	if at := r.db.Position(); at != durable {
		t.Errorf("the index is at %v, and the pool at %v", at, durable)
	}
	r.remount()
	r.expectNote("durable")
}

func TestAnIndexThatIsBehindCatchesUp(t *testing.T) {
	r := newRig(t, t.TempDir())
	r.setNote("flushed")
	r.Must(errors.Join(r.commit(), r.Flush()))
	checkpoint, err := r.Checkpoint(t.Context())
	r.setNote("committed")
	r.Must(errors.Join(err, r.commit()))
	for _, member := range checkpoint.Disks {
		r.Drive(member).Delete(checkpoint.Name()) // so that it cannot be built anew
	}
	r.remount()
	r.expectNote("committed")
}

func TestAnIndexOfAnotherBranchIsBuiltAnew(t *testing.T) {
	for commits := 1; commits <= 3; commits++ { // the pool is behind the index, level with it, and ahead
		r := newRig(t, t.TempDir())
		for i := range 2 {
			r.update(func(tx *meta.Tx) { tx.PutNote("n", fmt.Append(nil, "theirs ", i)) })
			r.Durable(r.Finish(r.Cut())) // as in a copy of the pool
		}
		r.Must(r.Flush())
		theirs := r.home
		r.home = t.TempDir()
		r.remount()
		for i := range commits {
			r.update(func(tx *meta.Tx) { tx.PutNote(fmt.Sprint(i), []byte("ours")) })
			r.Must(r.commit())
		}
		r.home = theirs
		r.remount()
		r.expectNote("")
	}
}
