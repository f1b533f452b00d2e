package disk

import (
	"errors"
	"os"
	"testing"
)

func TestAStuckCloseHoldsUpNoOtherDisk(t *testing.T) {
	path := t.TempDir()
	hung, err := OpenDir(path)
	if err := errors.Join(err, os.WriteFile(path+"/f", []byte("x"), 0o600)); err != nil {
		t.Fatal(err)
	}
	defer hung.Close()
	cached, err := hung.(*directory).acquireReader(readerKey{name: "f"})
	if err != nil {
		t.Fatal(err)
	}
	cached.release()
	cached.mu.Lock() // Closing it now blocks, as on a filesystem that hangs.
	defer cached.mu.Unlock()

	budget.shed()
	if n := hung.(*directory).readers.readers.Len(); n > 0 {
		t.Errorf("%d readers are still cached", n)
	}
	other, err := OpenDir(t.TempDir())
	if err != nil {
		t.Fatal(err)
	}
	other.Close()
}
