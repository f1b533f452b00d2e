package disk

import (
	"bytes"
	"testing"
)

func TestShortWritesResumeAtTheNextByte(t *testing.T) {
	const whole = "abcdef"
	pieces := [][]byte{nil, []byte("ab"), nil, []byte("cdef"), nil}
	for n := range len(whole) + 1 {
		rest := skipBytes(pieces, n)
		if got := string(bytes.Join(rest, nil)); got != whole[n:] || len(rest) > 0 && len(rest[0]) == 0 {
			t.Errorf("after %d bytes: %q", n, rest)
		}
	}
	if string(bytes.Join(pieces, nil)) != whole {
		t.Errorf("the caller's pieces became %q", pieces)
	}
}
