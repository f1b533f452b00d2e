package settings

import (
	"maps"
	"testing"
	"time"
)

func TestDefaultsStandInForWhatCannotBeRead(t *testing.T) {
	want := Settings{ScrubInterval: 30 * 24 * time.Hour, Grace: 15 * time.Minute, DiskTimeout: 3 * time.Minute, NearlyFull: 90}
	garbled := map[string]string{}
	for _, value := range List(nil) {
		if value.Value != value.Default {
			t.Errorf("the default of %s is shown as %q and as %q", value.Name, value.Value, value.Default)
		}
		garbled[value.Name] = "every full moon"
	}
	if unset, unreadable := Read(nil), Read(garbled); unset != want || unreadable != want {
		t.Errorf("got %+v and %+v, want %+v", unset, unreadable, want)
	}
}

func TestChangesLeaveOtherNamesAlone(t *testing.T) {
	stored := map[string]string{"from-the-future": "yes", "nearly-full": "50%"}
	before, changes := maps.Clone(stored), Changes{}
	for name, text := range map[string]string{"Scrub_Interval": "OFF", "grace-period": "90m", "scrub-limit": "1.5 GiB/s", "nearly-full": "Default"} {
		if err := changes.Add(name, text); err != nil {
			t.Fatal(err)
		}
	}
	got := changes.Apply(stored)
	want := map[string]string{"from-the-future": "yes", "scrub-interval": "never", "grace-period": "1 hour 30 minutes", "scrub-limit": "1536 MiB/s"}
	if !maps.Equal(got, want) || !maps.Equal(stored, before) {
		t.Errorf("%v became %v, and the result is %v; want %v", before, stored, got, want)
	}
	inForce := Settings{ScrubInterval: Never, Grace: 90 * time.Minute, DiskTimeout: 3 * time.Minute, ScrubLimit: 3 << 29, NearlyFull: 90}
	if got := Read(got); got != inForce {
		t.Errorf("got %+v, want %+v", got, inForce)
	}
}

func TestBadChangesAreRefused(t *testing.T) {
	for _, change := range [][2]string{
		{"colour", "blue"}, {"scrub-interval", "0"}, {"grace-period", "15"}, {"repair-limit", "50"}, {"scrub-limit", "fast"},
		{"nearly-full", "0"}, {"nearly-full", "101%"}, {"nearly-full", "0.9"}, {"alert-command", "mail"},
		{"alert-command", "/a\nb"},
	} {
		changes := Changes{}
		if err := changes.Add(change[0], change[1]); err == nil || len(changes) > 0 {
			t.Errorf("%q gave %v, %v", change, changes, err)
		}
	}
}
