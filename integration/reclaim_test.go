package integration

import (
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/lrcfs/lrcfs/integration/internal/harness"
)

// Without CAP_SYS_RESOURCE, this shows only that the daemon works all the same, and says so.
func TestDaemonIsAnIOFlusherWhereItMay(t *testing.T) {
	t.Parallel()
	const flagsField, pfLocalThrottle = 6, 0x00100000
	_, err := unix.PrctlRetInt(unix.PR_GET_IO_FLUSHER, 0, 0, 0, 0)
	may := err == nil

	p := harness.NewPool(t, "mirror:2", 2)
	p.Mount()
	p.Write(harness.Assorted("files"))
	p.Daemon().AwaitSaying(fmt.Sprint("io_flusher=", may))
	threads, err := filepath.Glob(fmt.Sprintf("/proc/%d/task/*/stat", p.Daemon().PID()))
	p.Must(err)
	for _, path := range threads {
		stat, err := os.ReadFile(path)
		if err != nil {
			continue // the thread has ended
		}
		_, fields, _ := strings.Cut(string(stat), ") ")
		flags, err := strconv.ParseUint(strings.Fields(fields)[flagsField], 10, 64)
		p.Must(err)
		if is := flags&pfLocalThrottle != 0; is != may {
			t.Errorf("%s: I/O flusher is %v, want %v", path, is, may)
		}
	}
}
