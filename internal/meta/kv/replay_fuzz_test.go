package kv

import (
	"errors"
	"testing"
)

// Records with right checksums, whatever else is wrong with them, are at fault themselves.
func FuzzReplay(f *testing.F) {
	rows := appendRow(nil, nil, row{[]byte("key"), []byte("value")})
	f.Add([]byte{byte(kindCheckpointPart), byte(kindCheckpointEnd), byte(kindBatch)}, rows, true)
	f.Add([]byte{byte(kindBatch), byte(kindCheckpointEnd)}, rows, false)
	f.Add([]byte{byte(kindCheckpointEnd)}, appendRow(nil, nil, row{endKey, nil}), true)
	f.Fuzz(func(t *testing.T, kinds, packed []byte, rightSums bool) {
		db, err := Open(t.TempDir())
		if err != nil {
			t.Fatal(err)
		}
		defer db.Close() //nolint:errcheck // it is thrown away
		at, to := Position{}, Position{Seq: 1}
		decoded, _ := decodeRows(packed)
		for _, r := range decoded {
			if rightSums && r.value != nil {
				to.Sum += r.hash()
			}
		}
		err = db.Replay(true, func(apply func([]byte) error) error {
			for _, kind := range kinds {
				if err := apply(record{recordKind(kind), at, to, packed}.encode()); err != nil {
					return err
				}
				if recordKind(kind) != kindCheckpointPart {
					at, to.Seq = to, to.Seq+1
				}
			}
			return nil
		})
		if err == nil {
			_, err = db.Checkpoint(func([]byte) error { return nil })
		}
		if err != nil && !errors.Is(err, ErrBadRecord) && !errors.Is(err, ErrDiverged) {
			t.Error(err)
		}
	})
}
