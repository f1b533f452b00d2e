package api

import (
	"fmt"

	"github.com/lrcfs/lrcfs/internal/base/escape"
)

// Progress says how far a task has come, in bytes.
type Progress struct {
	Task  string `json:"task"`
	Done  int64  `json:"done_bytes"`
	Total int64  `json:"total_bytes"`
}

// Event reports on a request that is still running. Exactly one field is set.
type Event struct {
	Progress *Progress     `json:"progress,omitempty"`
	Notice   escape.String `json:"notice,omitempty"`
	Warning  escape.String `json:"warning,omitempty"`
}

// Listener receives events. It may be called from several goroutines.
type Listener func(Event)

// Notice passes on a remark that needs no action.
func (l Listener) Notice(text string) {
	l(Event{Notice: escape.String(text)})
}

// Warn passes on each warning.
func (l Listener) Warn(warnings []string) {
	for _, warning := range warnings {
		l(Event{Warning: escape.String(warning)})
	}
}

// Warnf passes on one warning, formatted as by fmt.Sprintf.
func (l Listener) Warnf(format string, args ...any) {
	l(Event{Warning: escape.String(fmt.Sprintf(format, args...))})
}
