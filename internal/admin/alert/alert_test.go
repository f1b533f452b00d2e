package alert

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/synctest"
	"time"
)

func script(t *testing.T, text string, mode os.FileMode) string {
	path := filepath.Join(t.TempDir(), "alert")
	if err := errors.Join(os.WriteFile(path, []byte(text), mode), os.Chmod(path, mode)); err != nil {
		t.Fatal(err)
	}
	return path
}

func TestFailuresSayWhy(t *testing.T) {
	onDisk := script(t, "#!/bin/sh\n", 0o755)
	for want, program := range map[string]string{
		"without arguments":       "/bin/echo hello",
		"chmod +x":                script(t, "#!/bin/sh\n", 0o644),
		"another user can change": script(t, "#!/bin/sh\n", 0o757),
		"one of its disks":        onDisk,
		"#!/bin/sh":               script(t, "true\n", 0o755),
		"exit status 7: no $(route)y": script(t,
			"#!/bin/sh\nprintf 'no %s' \"$LRCFS_WAY\"; yes | head -100000; exit 7", 0o755),
	} {
		err := Run(t.Context(), program, []string{filepath.Dir(onDisk)}, Facts{"WAY": "$(route)"})
		if err == nil || !strings.Contains(err.Error(), want) || len(err.Error()) > 2*maxOutput {
			t.Errorf("got %v, want a short error with %q", err, want)
		}
	}
}

func TestAProgramThatHangsIsKilled(t *testing.T) {
	tooLong := errors.New("too long")
	ctx, cancel := context.WithTimeoutCause(t.Context(), 100*time.Millisecond, tooLong)
	defer cancel()
	if err := Run(ctx, script(t, "#!/bin/sh\nsleep 1000\n", 0o755), nil, nil); !errors.Is(err, tooLong) {
		t.Errorf("got %v", err)
	}
}

func TestAStuckAlertHoldsUpNeitherItsCallerNorTheEnd(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		q, taken, ended, began := NewQueue(), 0, 0, time.Now()
		for q.Add(func(ctx context.Context) { <-ctx.Done(); ended++ }) {
			taken++
			synctest.Wait()
		}
		q.Close()
		if taken != maxWaiting+1 || ended != taken || time.Since(began) != drainTimeout {
			t.Errorf("%d taken and %d ended, after %v", taken, ended, time.Since(began))
		}
	})
}
