package harness

import (
	"encoding/json"
	"fmt"
	"strings"
)

// A Result is what a command printed and how it ended.
type Result struct {
	Stdout, Stderr string
	Exit           int // -1 if a signal ended it

	t       T
	command string
}

func (r Result) String() string {
	return fmt.Sprintf("%s exited with %d\nstdout: %s\nstderr: %s", r.command, r.Exit, abridge(r.Stdout),
		abridge(r.Stderr))
}

// Exits ends the test unless the command exited with this code.
func (r Result) Exits(code int) Result {
	r.t.Helper()
	if r.Exit != code {
		r.t.Fatalf("want exit code %d: %s", code, r)
	}
	return r
}

// Says fails the test unless the command printed each phrase, on either stream and in any case.
func (r Result) Says(phrases ...string) Result {
	r.t.Helper()
	output := strings.ToLower(r.Stdout + r.Stderr)
	for _, phrase := range phrases {
		if !strings.Contains(output, strings.ToLower(phrase)) {
			r.t.Errorf("want %q in the output: %s", phrase, r)
		}
	}
	return r
}

// Decode reads standard output, which must be one JSON value and nothing else, into v.
func (r Result) Decode(v any) {
	r.t.Helper()
	if err := json.Unmarshal([]byte(r.Stdout), v); err != nil {
		r.t.Fatalf("%v: %s", err, r)
	}
}
