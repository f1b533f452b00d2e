package control

import (
	"slices"
	"testing"

	"github.com/lrcfs/lrcfs/internal/admin/alert"
	"github.com/lrcfs/lrcfs/internal/admin/history"
)

// watching returns a watch, and a check of the events since the last. Those with an alert end in "!".
func watching(t *testing.T, past ...history.Entry) (w *watch, expect func(...string)) {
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

func oneDisk(pool, disk string) *Status {
	return &Status{State: pool, Disks: []Disk{{ID: "a", State: disk}}}
}

func TestADiskIsCalledLostOnceSleepCannotExplainIt(t *testing.T) {
	w, expect := watching(t)
	waking := oneDisk(Degraded, DiskHung)
	waking.Disks[0].MayBeWaking = true
	w.compare(waking)
	expect("degraded")
	w.compare(oneDisk(Healthy, DiskOnline))
	expect("healthy")
	w.compare(waking)
	w.compare(oneDisk(Degraded, DiskHung))
	expect("degraded", "disk-lost!")
}

func TestAFailedDiskIsLost(t *testing.T) {
	w, expect := watching(t)
	unexamined := oneDisk(Degraded, DiskReadOnly)
	unexamined.Disks[0].mayHaveFailed = true
	w.compare(unexamined)
	expect("degraded")
	w.compare(oneDisk(Degraded, DiskFailed))
	w.compare(oneDisk(Degraded, DiskFailed))
	expect("disk-lost!")

	w, expect = watching(t)
	w.compare(oneDisk(Degraded, DiskReadOnly))
	w.compare(oneDisk(Degraded, DiskFailed))
	expect("disk-lost!", "degraded", "disk-lost!")
}

func TestEachChangeIsToldOnce(t *testing.T) {
	w, expect := watching(t)
	for _, step := range []struct {
		pool, disk string
		want       []string
	}{
		{Healthy, DiskOnline, nil},
		{Degraded, DiskHung, []string{"disk-lost!", "degraded"}},
		{Degraded, DiskMissing, nil},
		{Damaged, DiskMissing, []string{"damaged!"}},
		{Degraded, DiskReturned, []string{"disk-returned!", "degraded"}},
		{Healthy, DiskOnline, []string{"healthy"}},
		{Degraded, DiskReadOnly, []string{"disk-lost!", "degraded"}},
		{Degraded, DiskLeaving, nil},
	} {
		w.compare(oneDisk(step.pool, step.disk))
		expect(step.want...)
	}
}

func TestAMountGoesOnFromTheHistory(t *testing.T) {
	past := []history.Entry{{Event: eventDiskLost, DiskID: "a"}, {Event: Damaged}}
	w, expect := watching(t, past...)
	w.compare(oneDisk(Damaged, DiskMissing))
	expect("disk-lost!", "damaged!")

	w, expect = watching(t, past...)
	w.compare(oneDisk(Healthy, DiskOnline))
	expect("disk-returned!", "healthy")

	w, expect = watching(t, append(past, history.Entry{Event: eventDiskReturned, DiskID: "a"}, history.Entry{Event: Healthy})...)
	w.compare(oneDisk(Healthy, DiskOnline))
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
