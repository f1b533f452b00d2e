package mounts

import (
	"strings"
	"testing"

	"golang.org/x/sys/unix"
)

func TestLaterOptionsWinAndUnknownOnesAreNamed(t *testing.T) {
	got, err := ParseOptions([]string{"defaults,ro,nosuid", "rw", "allow_other,nofail,x-systemd.automount,noexec"})
	want := Options{Flags: unix.MS_NOATIME | unix.MS_NOSUID | unix.MS_NOEXEC, AllowOther: true}
	if err != nil || got != want {
		t.Errorf("got %+v, %v; want %+v", got, err, want)
	}
	if _, err := ParseOptions([]string{"ro,compress"}); err == nil || !strings.Contains(err.Error(), `"compress"`) {
		t.Errorf("got %v, want an error that names the option", err)
	}
}
