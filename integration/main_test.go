package integration

import (
	"os"
	"testing"

	"github.com/lrcfs/lrcfs/integration/internal/harness"
)

func TestMain(m *testing.M) {
	os.Exit(harness.Main(m))
}

// filledPool returns a mounted pool that holds some sealed files, and mends nothing unasked.
func filledPool(t *testing.T, code string, disks int) (*harness.Pool, harness.Files) {
	t.Helper()
	p := harness.NewPool(t, code, disks)
	p.Mount("--no-auto-repair")
	files := harness.Assorted("files")
	p.Write(files)
	p.Seal()
	return p, files
}
