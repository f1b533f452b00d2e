package main

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/lrcfs/lrcfs/internal/pool"
)

// checkpointMargin covers the flush before a checkpoint's file appears, and the deletions after the root names it.
const checkpointMargin = time.Second

type span struct{ from, to time.Time }

func (s span) overlaps(other span) bool { return s.from.Before(other.to) && other.from.Before(s.to) }

// watchPauses runs a light writer, and watches the disks for checkpoints, until stop is called.
func watchPauses(t *target) (stop func() figures) {
	file, err := os.OpenFile(t.path("probe"), os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o644)
	t.check(err)
	var writes []span
	record := make([]byte, 512)
	stopWriting := every(2*time.Millisecond, func() {
		start := time.Now()
		_, err := file.Write(record)
		t.check(err)
		writes = append(writes, span{start, time.Now()})
	})
	w := checkpointWatcher{disks: t.disks, appeared: map[string]time.Time{}}
	stopLooking := every(100*time.Millisecond, func() { t.check(w.look()) })
	return func() figures {
		stopWriting()
		stopLooking()
		t.check(file.Close())
		f := longestPauses(writes, w.seen)
		f["checkpoints"] = float64(len(w.seen))
		if len(w.seen) > 0 {
			f["largest-checkpoint"] = float64(w.largest) / 1e6
		}
		return f
	}
}

// longestPauses has no figure for checkpoints if no write met one.
func longestPauses(writes, checkpoints []span) figures {
	f := figures{}
	for _, write := range writes {
		name := "pause-otherwise"
		if slices.ContainsFunc(checkpoints, write.overlaps) {
			name = "pause-in-checkpoint"
		}
		f[name] = max(f[name], write.to.Sub(write.from).Seconds()*1000)
	}
	return f
}

// A checkpointWatcher sees a checkpoint from when its file appears until the root names it.
type checkpointWatcher struct {
	disks    []string
	appeared map[string]time.Time
	looked   bool
	current  string
	seen     []span
	largest  int64
}

func (w *checkpointWatcher) look() error {
	// The root comes first, so that a file which it names has been listed by the end.
	root, err := readRoot(w.disks[0])
	if err != nil {
		return err
	}
	now := time.Now()
	for _, disk := range w.disks {
		entries, err := os.ReadDir(filepath.Join(disk, pool.MetadataDir))
		if err != nil {
			return err
		}
		for _, entry := range entries {
			if name := filepath.Join(pool.MetadataDir, entry.Name()); w.appeared[name].IsZero() {
				w.appeared[name] = now
			}
		}
	}
	if c := root.Checkpoint; c != nil && c.Name() != w.current {
		w.current = c.Name()
		if w.looked && !w.appeared[w.current].IsZero() {
			w.seen = append(w.seen, span{w.appeared[w.current].Add(-checkpointMargin), now.Add(checkpointMargin)})
			w.largest = max(w.largest, c.Size)
		}
	}
	w.looked = true
	return nil
}

// readRoot reads the record as docs/format.md describes it, since the mount has the disk locked.
func readRoot(disk string) (pool.Root, error) {
	text, err := os.ReadFile(filepath.Join(disk, "state", "root"))
	if err != nil {
		return pool.Root{}, err
	}
	var body struct{ Root pool.Root }
	_, rest, _ := strings.Cut(string(text), "\n")
	if err := json.NewDecoder(strings.NewReader(rest)).Decode(&body); err != nil {
		return pool.Root{}, fmt.Errorf("cannot read the root of %s: %w", disk, err)
	}
	return body.Root, nil
}
