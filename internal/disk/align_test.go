package disk

import "testing"

func TestAllocIsAligned(t *testing.T) {
	for n := 1; n < 20*BlockSize; n += 511 {
		if p := Alloc(n); len(p) != n || cap(p) != n || misalignment(p) != 0 {
			t.Fatalf("Alloc(%d): length %d, capacity %d, off by %d", n, len(p), cap(p), misalignment(p))
		}
	}
}
