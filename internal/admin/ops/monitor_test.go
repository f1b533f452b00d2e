package ops

import (
	"slices"
	"testing"

	"github.com/lrcfs/lrcfs/internal/admin/alert"
	"github.com/lrcfs/lrcfs/internal/admin/api"
	"github.com/lrcfs/lrcfs/internal/engine/health"
)

// monitoring returns a monitor, and a check of the events since the last check. Events with an alert end in "!".
func monitoring(t *testing.T, past ...api.HistoryEntry) (m *monitor, expect func(...string)) {
	var events []string
	m = newMonitor(past,
		func(event, _ string) { events = append(events, event) },
		func(event, _ string, _ alert.Facts) { events = append(events, event+"!") })
	return m, func(want ...string) {
		t.Helper()
		if !slices.Equal(events, want) {
			t.Errorf("got %q, want %q", events, want)
		}
		events = nil
	}
}

func oneDisk(pool, disk string) *api.Status {
	return &api.Status{State: pool, Disks: []api.Disk{{ID: "a", State: disk}}}
}

func TestADiskIsCalledLostOnceSleepCannotExplainIt(t *testing.T) {
	m, expect := monitoring(t)
	waking := oneDisk(health.Degraded, health.DiskHung)
	waking.Disks[0].MayBeWaking = true
	m.compare(waking)
	expect("degraded")
	m.compare(oneDisk(health.Healthy, health.DiskOnline))
	expect("healthy")
	m.compare(waking)
	m.compare(oneDisk(health.Degraded, health.DiskHung))
	expect("degraded", "disk-lost!")
}

func TestAFailedDiskIsLost(t *testing.T) {
	m, expect := monitoring(t)
	unexamined := oneDisk(health.Degraded, health.DiskReadOnly)
	unexamined.Disks[0].MayHaveFailed = true
	m.compare(unexamined)
	expect("degraded")
	m.compare(oneDisk(health.Degraded, health.DiskFailed))
	m.compare(oneDisk(health.Degraded, health.DiskFailed))
	expect("disk-lost!")

	m, expect = monitoring(t)
	m.compare(oneDisk(health.Degraded, health.DiskReadOnly))
	m.compare(oneDisk(health.Degraded, health.DiskFailed))
	expect("disk-lost!", "degraded", "disk-lost!")
}

func TestEachChangeIsReportedOnce(t *testing.T) {
	m, expect := monitoring(t)
	for _, step := range []struct {
		pool, disk string
		want       []string
	}{
		{health.Healthy, health.DiskOnline, nil},
		{health.Degraded, health.DiskHung, []string{"disk-lost!", "degraded"}},
		{health.Degraded, health.DiskMissing, nil},
		{health.Damaged, health.DiskMissing, []string{"damaged!"}},
		{health.Degraded, health.DiskReturned, []string{"disk-returned!", "degraded"}},
		{health.Healthy, health.DiskOnline, []string{"healthy"}},
		{health.Degraded, health.DiskReadOnly, []string{"disk-lost!", "degraded"}},
		{health.Degraded, health.DiskLeaving, nil},
	} {
		m.compare(oneDisk(step.pool, step.disk))
		expect(step.want...)
	}
}

func TestAMountGoesOnFromTheHistory(t *testing.T) {
	past := []api.HistoryEntry{{Event: eventDiskLost, DiskID: "a"}, {Event: health.Damaged}}
	m, expect := monitoring(t, past...)
	m.compare(oneDisk(health.Damaged, health.DiskMissing))
	expect("disk-lost!", "damaged!")

	m, expect = monitoring(t, past...)
	m.compare(oneDisk(health.Healthy, health.DiskOnline))
	expect("disk-returned!", "healthy")

	recovered := []api.HistoryEntry{{Event: eventDiskReturned, DiskID: "a"}, {Event: health.Healthy}}
	m, expect = monitoring(t, append(past, recovered...)...)
	m.compare(oneDisk(health.Healthy, health.DiskOnline))
	expect()
}

func TestAPoolThatHoversAtTheThresholdAlertsOnce(t *testing.T) {
	m, expect := monitoring(t)
	for _, free := range []int64{50, 11, 10, 11, 9, 12, 0} {
		m.compareSpace(100, free, 90)
	}
	expect("nearly-full!")
	m.compareSpace(100, 13, 90)
	m.compareSpace(100, 5, 90)
	expect("nearly-full!")
	m.compareSpace(100, 0, 0)
	expect()
}
