package ops

import (
	"slices"
	"testing"

	"github.com/lrcfs/lrcfs/internal/admin/alert"
	"github.com/lrcfs/lrcfs/internal/admin/api"
)

// watching returns a watch, and a check of the events since the last. Those with an alert end in "!".
func watching(t *testing.T, past ...api.HistoryEntry) (w *watch, expect func(...string)) {
	var events []string
	w = newWatch(past,
		func(event, _ string) { events = append(events, event) },
		func(event, _ string, _ alert.Facts) { events = append(events, event+"!") })
	return w, func(want ...string) {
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
	w, expect := watching(t)
	waking := oneDisk(api.Degraded, api.DiskHung)
	waking.Disks[0].MayBeWaking = true
	w.compare(waking)
	expect("degraded")
	w.compare(oneDisk(api.Healthy, api.DiskOnline))
	expect("healthy")
	w.compare(waking)
	w.compare(oneDisk(api.Degraded, api.DiskHung))
	expect("degraded", "disk-lost!")
}

func TestAFailedDiskIsLost(t *testing.T) {
	w, expect := watching(t)
	unexamined := oneDisk(api.Degraded, api.DiskReadOnly)
	unexamined.Disks[0].MayHaveFailed = true
	w.compare(unexamined)
	expect("degraded")
	w.compare(oneDisk(api.Degraded, api.DiskFailed))
	w.compare(oneDisk(api.Degraded, api.DiskFailed))
	expect("disk-lost!")

	w, expect = watching(t)
	w.compare(oneDisk(api.Degraded, api.DiskReadOnly))
	w.compare(oneDisk(api.Degraded, api.DiskFailed))
	expect("disk-lost!", "degraded", "disk-lost!")
}

func TestEachChangeIsToldOnce(t *testing.T) {
	w, expect := watching(t)
	for _, step := range []struct {
		pool, disk string
		want       []string
	}{
		{api.Healthy, api.DiskOnline, nil},
		{api.Degraded, api.DiskHung, []string{"disk-lost!", "degraded"}},
		{api.Degraded, api.DiskMissing, nil},
		{api.Damaged, api.DiskMissing, []string{"damaged!"}},
		{api.Degraded, api.DiskReturned, []string{"disk-returned!", "degraded"}},
		{api.Healthy, api.DiskOnline, []string{"healthy"}},
		{api.Degraded, api.DiskReadOnly, []string{"disk-lost!", "degraded"}},
		{api.Degraded, api.DiskLeaving, nil},
	} {
		w.compare(oneDisk(step.pool, step.disk))
		expect(step.want...)
	}
}

func TestAMountGoesOnFromTheHistory(t *testing.T) {
	past := []api.HistoryEntry{{Event: eventDiskLost, DiskID: "a"}, {Event: api.Damaged}}
	w, expect := watching(t, past...)
	w.compare(oneDisk(api.Damaged, api.DiskMissing))
	expect("disk-lost!", "damaged!")

	w, expect = watching(t, past...)
	w.compare(oneDisk(api.Healthy, api.DiskOnline))
	expect("disk-returned!", "healthy")

	w, expect = watching(t, append(past, api.HistoryEntry{Event: eventDiskReturned, DiskID: "a"}, api.HistoryEntry{Event: api.Healthy})...)
	w.compare(oneDisk(api.Healthy, api.DiskOnline))
	expect()
}

func TestAPoolThatHoversAtTheThresholdAlertsOnce(t *testing.T) {
	w, expect := watching(t)
	for _, free := range []int64{50, 11, 10, 11, 9, 12, 0} {
		w.compareSpace(100, free, 90)
	}
	expect("nearly-full!")
	w.compareSpace(100, 13, 90)
	w.compareSpace(100, 5, 90)
	expect("nearly-full!")
	w.compareSpace(100, 0, 0)
	expect()
}
