package pool

import (
	"bytes"
	"testing"

	"github.com/google/uuid"
)

// Each input is tried as it is, and with a right checksum, which the fuzzer would never find.

func FuzzLabel(f *testing.F) {
	sample := Label{uuid.New(), uuid.New()}.encode()
	body, _ := unwrap("label", sample)
	f.Add(sample)
	f.Add(body)
	f.Add([]byte("lrcfs label 1"))
	f.Fuzz(func(t *testing.T, text []byte) {
		for _, text := range [][]byte{text, wrap("label", text)} {
			label, err := decodeLabel(text)
			if again, againErr := decodeLabel(label.encode()); err == nil && (againErr != nil || again != label) {
				t.Errorf("%v came back as %v, %v", label, again, againErr)
			}
		}
	})
}

func FuzzRoot(f *testing.F) {
	file := File{ID: 1, Disks: []uint32{0}, Size: 4096, Seq: 1}
	sample, _ := rootCopy{Root: &Root{
		Code: "rs:2,1", Members: []Record{{Path: "/a\xff"}, {Number: 1, ID: uuid.New(), Out: true}}, NextMember: 2,
		InodeCeiling: 2, SegmentCeiling: 1, PriorVoters: []uint32{1}, Forks: []Fork{{Witnesses: []uint32{0}}},
		Checkpoint: &file, Log: []File{file}, Journal: &file,
	}}.encode()
	first, err := decodeRoot(sample)
	if err != nil {
		f.Fatal(err)
	}
	body, _ := unwrap("root", sample)
	f.Add(sample)
	f.Add(body)
	f.Fuzz(func(t *testing.T, text []byte) {
		for _, text := range [][]byte{text, wrap("root", text)} {
			held, err := decodeRoot(text)
			if err != nil {
				continue
			}
			if diverged(first.Root, held.Root) != diverged(held.Root, first.Root) {
				t.Error("divergence depends on the order")
			}
			once, err := held.encode()
			if err != nil {
				continue // some times that JSON reads, it does not write
			}
			again, err := decodeRoot(once)
			if twice, _ := again.encode(); err != nil || !bytes.Equal(once, twice) {
				t.Errorf("%s came back as %s, %v", once, twice, err)
			}
		}
	})
}
