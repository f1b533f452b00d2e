package disk

import (
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"
	"unsafe"
)

func TestAllocIsAligned(t *testing.T) {
	for n := 1; n < 20*BlockSize; n += 511 {
		if p := Alloc(n); len(p) != n || cap(p) != n || misalignment(p) != 0 {
			t.Fatalf("Alloc(%d): length %d, capacity %d, off by %d", n, len(p), cap(p), misalignment(p))
		}
	}
}

func TestACellAsksForHugePagesFromEndToEnd(t *testing.T) {
	_, err := os.Stat("/sys/kernel/mm/transparent_hugepage")
	kernelHasThem := err == nil
	cell := Alloc(1<<20 + BlockSize)
	for _, end := range []*byte{&cell[0], &cell[len(cell)-1]} {
		if flags := mappingFlags(t, uintptr(unsafe.Pointer(end))); slices.Contains(flags, "hg") != kernelHasThem {
			t.Errorf("its mapping has the flags %v", flags)
		}
	}
}

func mappingFlags(t *testing.T, address uintptr) []string {
	smaps, err := os.ReadFile("/proc/self/smaps")
	if err != nil {
		t.Fatal(err)
	}
	inside := false
	for line := range strings.Lines(string(smaps)) {
		var from, to uintptr
		if _, err := fmt.Sscanf(line, "%x-%x", &from, &to); err == nil {
			inside = from <= address && address < to
		} else if flags, found := strings.CutPrefix(line, "VmFlags:"); found && inside {
			return strings.Fields(flags)
		}
	}
	t.Fatalf("no mapping holds %#x", address)
	return nil
}
