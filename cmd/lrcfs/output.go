package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/spf13/cobra"

	"github.com/lrcfs/lrcfs/internal/base/escape"
	"github.com/lrcfs/lrcfs/internal/cli/render"
)

// output sends a command's result to standard output, and all else to standard error.
type output struct {
	stdout, stderr io.Writer
	events         *render.Events
	json           bool
	reported       bool
}

func newOutput(stdout, stderr io.Writer) *output {
	return &output{stdout: stdout, stderr: stderr, events: render.NewEvents(stderr)}
}

func (o *output) addJSONFlag(cmd *cobra.Command) {
	cmd.Flags().BoolVar(&o.json, "json", false, "print one JSON object")
}

// report prints result as JSON, or calls printText.
func (o *output) report(result any, printText func(io.Writer)) error {
	o.events.Clear()
	o.reported = true
	if !o.json {
		printText(o.stdout)
		return nil
	}
	encoder := json.NewEncoder(o.stdout)
	encoder.SetIndent("", "  ")
	encoder.SetEscapeHTML(false)
	return encoder.Encode(result)
}

// finish prints the reason for a failure, and returns the exit code.
func (o *output) finish(err error) int {
	o.events.Clear()
	_, onlyStatus := errors.AsType[exitStatus](err)
	if err != nil && !onlyStatus {
		message := strings.ReplaceAll(strings.TrimSpace(err.Error()), "\n\t", "\n  ")
		fmt.Fprintf(o.stderr, "lrcfs: %s\n", escape.Message(message))
		if !o.reported {
			_ = o.report(map[string]escape.String{"error": escape.String(err.Error())}, func(io.Writer) {})
		}
	}
	return exitCode(err)
}
