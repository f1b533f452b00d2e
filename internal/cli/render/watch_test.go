package render

import (
	"strings"
	"testing"
	"time"

	"github.com/lrcfs/lrcfs/internal/admin/api"
	"github.com/lrcfs/lrcfs/internal/engine/health"
)

func TestWatchPrintsChangesWithRateAndTimeLeft(t *testing.T) {
	var out strings.Builder
	w, now := Watch{Out: &out}, time.Date(2030, 1, 2, 3, 4, 0, 0, time.UTC)
	for _, running := range []*api.Progress{
		nil, nil, {Task: "repair", Done: 10 << 20, Total: 100 << 20},
		{Task: "repair", Done: 40 << 20, Total: 100 << 20}, nil,
	} {
		if err := w.Show(&api.Status{State: health.Healthy, Tolerance: 1, Running: running}, now); err != nil {
			t.Fatal(err)
		}
		now = now.Add(time.Second)
	}
	want := strings.ReplaceAll(`03:04:00  STATE
03:04:02  STATE; repair running: 10%, 10 MiB of 100 MiB
03:04:03  STATE; repair running: 40%, 40 MiB of 100 MiB, 30 MiB/s, 2.0 s left
03:04:04  STATE
`, "STATE", "healthy: 0 of 0 disks online; survives the loss of any 1 disk")
	if out.String() != want {
		t.Errorf("got\n%swant\n%s", &out, want)
	}
}

func TestAFrameNeverScrolls(t *testing.T) {
	got := frame("one\nwraps around\nthree\nfour\n", 10, 5)
	if !strings.Contains(got, "three") || strings.Contains(got, "four") {
		t.Errorf("got %q", got)
	}
}
