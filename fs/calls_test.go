package fs

import (
	"errors"
	"log/slog"
	"syscall"
	"testing"

	"github.com/lrcfs/lrcfs/internal/base/mounts"
	"github.com/lrcfs/lrcfs/volume"
)

func TestACallIsEitherAbandonedOrChanges(t *testing.T) {
	v := newVolume(t, false)
	h := newHandler(v, slog.New(slog.DiscardHandler), mounts.Options{})
	early, late := &call{id: 1}, &call{id: 2}
	h.calls.begin(early)
	h.calls.begin(late)

	file, err := h.volumeFor(late.id).Make(volume.Root, "made", volume.NewFile{})
	must(t, err)
	if h.calls.abandon(late, func() {}) || !h.calls.end(late) {
		t.Error("a call that made its change could be abandoned")
	}

	if !h.calls.abandon(early, func() {}) {
		t.Fatal("a waiting call could not be abandoned")
	}
	_, makeErr := h.volumeFor(early.id).Make(volume.Root, "unmade", volume.NewFile{})
	_, writeErr := h.volumeFor(early.id).Write(file.Inode, []byte("unwritten"), 0, volume.WriteOptions{})
	if !errors.Is(makeErr, syscall.EINTR) || !errors.Is(writeErr, syscall.EINTR) || h.calls.end(early) {
		t.Errorf("an abandoned call got %v and %v, or is to be answered twice", makeErr, writeErr)
	}
}
