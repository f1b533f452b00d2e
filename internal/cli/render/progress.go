package render

import (
	"fmt"
	"io"
	"os"
	"sync"
	"time"

	"github.com/vbauerster/mpb/v8"
	"github.com/vbauerster/mpb/v8/decor"
	"golang.org/x/term"

	"github.com/lrcfs/lrcfs/internal/admin/api"
	"github.com/lrcfs/lrcfs/internal/base/escape"
)

// Events shows a command's notices and warnings and, on a terminal only, a progress bar.
type Events struct {
	out      io.Writer
	terminal bool

	mu      sync.Mutex // guards the fields below, and writes to out
	task    string
	display *mpb.Progress
	bar     *mpb.Bar
}

// NewEvents returns an Events that writes to out.
func NewEvents(out io.Writer) *Events {
	return &Events{out: out, terminal: terminal(out) != nil}
}

// terminal returns out if it can be drawn on, or nil.
func terminal(out io.Writer) *os.File {
	if file, ok := out.(*os.File); ok && term.IsTerminal(int(file.Fd())) && os.Getenv("TERM") != "dumb" {
		return file
	}
	return nil
}

// Show shows an event. It is an api.Listener.
func (e *Events) Show(event api.Event) {
	e.mu.Lock()
	defer e.mu.Unlock()
	switch {
	case event.Warning != "":
		e.removeBar()
		fmt.Fprintf(e.out, "lrcfs: warning: %s\n", escape.Message(string(event.Warning)))
	case event.Notice != "":
		e.removeBar()
		fmt.Fprintf(e.out, "lrcfs: %s\n", escape.Message(string(event.Notice)))
	case event.Progress != nil && e.terminal:
		e.advance(*event.Progress)
	}
}

// Clear removes the progress bar, to make way for a result.
func (e *Events) Clear() {
	e.mu.Lock()
	defer e.mu.Unlock()
	e.removeBar()
}

func (e *Events) advance(p api.Progress) {
	if e.bar == nil || p.Task != e.task {
		e.removeBar()
		e.task = p.Task
		e.display = mpb.New(mpb.WithOutput(e.out))
		started := time.Now()
		// With no total to begin with, the bar never completes by itself, so the total can grow.
		e.bar = e.display.AddBar(0,
			mpb.PrependDecorators(decor.Name(escape.Name(p.Task)), decor.NewPercentage(" %d")),
			mpb.AppendDecorators(decor.Any(func(s decor.Statistics) string {
				return describeProgress(p.Done, s.Current, s.Total, time.Since(started))
			})))
	}
	const complete = false
	e.bar.SetTotal(max(p.Total, p.Done), complete)
	e.bar.SetCurrent(p.Done)
}

// describeProgress gives the bytes done, the rate and the time left. It measures the rate from first, the bytes done
// when the task was first seen, because resumed work does not start at zero.
func describeProgress(first, done, total int64, elapsed time.Duration) string {
	text := fmt.Sprintf("%s of %s", Bytes(done), Bytes(total))
	if done <= first {
		return text
	}
	left := time.Duration(float64(elapsed) * float64(total-done) / float64(done-first))
	return fmt.Sprintf("%s, %s, %s left", text, Rate(done-first, elapsed), Duration(left))
}

func (e *Events) removeBar() {
	if e.bar != nil {
		const erase = true
		e.bar.Abort(erase)
		e.display.Wait()
		e.bar = nil
	}
}
