package render

import (
	"fmt"
	"io"
	"strings"
	"time"

	"golang.org/x/term"

	"github.com/lrcfs/lrcfs/internal/admin/api"
)

// Escape sequences of ECMA-48.
const (
	cursorHome = "\x1b[H"
	clearLine  = "\x1b[K"
	clearBelow = "\x1b[J"
)

// A Watch shows one status after another. It redraws a terminal, and elsewhere prints a line for each change.
type Watch struct {
	Out io.Writer

	line string // the last line printed

	// The task that is running, as it was first and last seen.
	first, last api.Progress
	began       time.Time
}

// Show shows the status as it is now.
func (w *Watch) Show(s *api.Status, now time.Time) error {
	task := w.task(s.Running, now)
	if screen := terminal(w.Out); screen != nil {
		if task == "" {
			task = maintenance(s, now)
		}
		var text strings.Builder
		status(&text, s, task, now)
		width, height, _ := term.GetSize(int(screen.Fd())) // zero if it has no size
		_, err := io.WriteString(screen, frame(text.String(), width, height))
		return err
	}
	line := Summary(s)
	if task != "" {
		line += "; " + task
	}
	if line == w.line {
		return nil
	}
	w.line = line
	_, err := fmt.Fprintf(w.Out, "%s  %s\n", now.Format(time.TimeOnly), line)
	return err
}

// task describes running work, with the rate and time left as measured since it was first seen.
func (w *Watch) task(p *api.Progress, now time.Time) string {
	if p == nil {
		w.last = api.Progress{}
		return ""
	}
	if p.Task != w.last.Task || p.Done < w.last.Done {
		w.first, w.began = *p, now
	}
	w.last = *p
	progress := describeProgress(w.first.Done, p.Done, p.Total, now.Sub(w.began))
	return fmt.Sprintf("%s running: %d%%, %s", p.Task, 100*p.Done/max(p.Total, 1), progress)
}

// frame draws text over the last frame. It leaves out the lines that would scroll the top away.
func frame(text string, width, height int) string {
	drawn, rows := []string{cursorHome}, 0
	for line := range strings.Lines(text) {
		line = strings.TrimSuffix(line, "\n")
		if width > 0 && height > 0 {
			rows += 1 + max(len(line)-1, 0)/width // a long line wraps
			if rows >= height {
				break
			}
		}
		drawn = append(drawn, clearLine, line, "\n")
	}
	return strings.Join(drawn, "") + clearBelow
}
