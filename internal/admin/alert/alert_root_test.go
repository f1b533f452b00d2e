//go:build root

package alert

import (
	"os"
	"strings"
	"testing"
)

func TestRootRunsNoOtherUsersProgram(t *testing.T) {
	program := script(t, "#!/bin/sh\n", 0o755)
	if err := Run(t.Context(), program, nil, nil); err != nil {
		t.Fatal(err)
	}
	if err := os.Chown(program, 1234, -1); err != nil {
		t.Fatal(err)
	}
	if err := Run(t.Context(), program, nil, nil); err == nil || !strings.Contains(err.Error(), "another user") {
		t.Errorf("got %v", err)
	}
}
