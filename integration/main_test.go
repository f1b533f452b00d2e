package integration

import (
	"os"
	"testing"

	"github.com/lrcfs/lrcfs/integration/internal/harness"
)

func TestMain(m *testing.M) {
	os.Exit(harness.Main(m))
}
