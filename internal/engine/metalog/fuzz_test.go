package metalog

import (
	"reflect"
	"slices"
	"testing"
)

func FuzzEntry(f *testing.F) {
	first := entry{[][]byte{[]byte("record")}, []Tail{{Segment: 1, Coded: 4, at: 4, Data: []byte("ab")}}}
	f.Add(slices.Concat(first.encode()...))
	f.Add(slices.Concat(entry{tails: []Tail{{Segment: 1, Coded: 4, at: 6, Data: []byte("c")}}}.encode()...))
	f.Add(varints(1<<62, 1<<62))
	f.Fuzz(func(t *testing.T, encoded []byte) {
		e, err := decodeEntry(encoded)
		if err != nil {
			return
		}
		if again, err := decodeEntry(slices.Concat(e.encode()...)); err != nil || !reflect.DeepEqual(again, e) {
			t.Errorf("%+v came back as %+v, %v", e, again, err)
		}
		tails, _ := joinTails(first.tails, e.tails)
		for _, joined := range tails {
			if joined.at != joined.Coded {
				t.Errorf("%+v is not a whole tail", joined)
			}
		}
	})
}
