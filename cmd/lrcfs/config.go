package main

import (
	"errors"
	"fmt"
	"io"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/lrcfs/lrcfs/internal/admin/api"
	"github.com/lrcfs/lrcfs/internal/cli/render"
	"github.com/lrcfs/lrcfs/internal/pool/settings"
)

func newConfigCommand(out *output) *cobra.Command {
	var table strings.Builder
	for _, value := range settings.List(nil) {
		fmt.Fprintf(&table, "\n  %-15s %s", value.Name, value.Meaning)
	}
	cmd := &cobra.Command{
		Use:   "config [flags] POOL [NAME [VALUE] | NAME=VALUE...]",
		Short: "Show and change a pool's settings",
		Long: `Show a pool's settings, or one of them, or change some. They are kept in the
pool, and a mounted pool follows them at once. The value "default" undoes a change.
` + table.String() + `

The alert command is one program, run without a shell or arguments when a disk is
lost or returns, a scrub finds damage, files become unreadable, or the pool is
nearly full. $LRCFS_EVENT and $LRCFS_MESSAGE tell it which.`,
		Example: `  lrcfs config /srv/pool
  lrcfs config /srv/pool scrub-interval 2 weeks
  lrcfs config /srv/pool scrub-limit=50MB/s grace-period=1h
  lrcfs config --test-alert /srv/pool alert-command /usr/local/bin/pool-alert`,
		Args: func(cmd *cobra.Command, args []string) error {
			return positionalArgs("POOL")(cmd, args[:min(len(args), 1)])
		},
	}
	admin := newAdmin(cmd, out)
	testAlert := cmd.Flags().Bool("test-alert", false, "run the alert command now, and report how it ends")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		asked, changes, err := parseConfig(args[1:])
		if err != nil {
			return err
		}
		reply, err := admin.call(cmd, args[0], api.Request{Op: api.OpConfig, Changes: changes})
		if err == nil && *testAlert {
			_, err = admin.call(cmd, args[0], api.Request{Op: api.OpTestAlert})
		}
		if err != nil {
			return err
		}
		values := slices.DeleteFunc(reply.Settings, func(value settings.Value) bool {
			_, changed := changes[value.Name]
			return len(args) > 1 && value.Name != asked && !changed
		})
		byName := map[string]string{}
		for _, value := range values {
			byName[value.Name] = value.Value
		}
		return out.report(map[string]any{"settings": byName}, func(w io.Writer) {
			switch {
			case *testAlert:
				fmt.Fprintln(w, "The alert command ran, and succeeded.")
			case asked != "":
				fmt.Fprintln(w, byName[asked])
			default:
				render.Settings(w, values)
			}
		})
	}
	return cmd
}

// parseConfig reads the name of a setting to show, or changes. A value may be several words, as in "2 weeks".
func parseConfig(words []string) (asked string, changes settings.Changes, err error) {
	if len(words) == 1 && !strings.Contains(words[0], "=") {
		asked, err = settings.Name(words[0])
		return asked, nil, err
	}
	changes = settings.Changes{}
	for len(words) > 0 {
		end := 1
		for end < len(words) && !startsChange(words[end]) {
			end++
		}
		if err := addChange(changes, words[0], words[1:end]); err != nil {
			return "", nil, err
		}
		words = words[end:]
	}
	return "", changes, nil
}

func startsChange(word string) bool {
	name, _, assigns := strings.Cut(word, "=")
	_, err := settings.Name(name)
	return err == nil || (assigns && name != "" && !strings.Contains(name, "/"))
}

func addChange(changes settings.Changes, first string, rest []string) error {
	typed, value, assigns := strings.Cut(first, "=")
	name, err := settings.Name(typed)
	if err != nil {
		return err
	}
	if !assigns && len(rest) == 0 {
		return fmt.Errorf("%s has no value: write %[1]s=VALUE", name)
	}
	value = strings.TrimSpace(value + " " + strings.Join(rest, " "))
	value = strings.TrimSpace(strings.TrimPrefix(value, "=")) // as in NAME = VALUE
	if name == settings.AlertCommand && !settings.IsOff(value) && !settings.IsDefault(value) {
		if value, err = findProgram(value); err != nil {
			return err
		}
	}
	return changes.Add(name, value)
}

// findProgram finds a program as a shell would, since the daemon has another directory and PATH.
func findProgram(name string) (string, error) {
	if strings.Contains(name, "/") && !strings.Contains(strings.Split(name, "/")[0], " ") {
		return filepath.Abs(name)
	}
	path, err := exec.LookPath(name)
	if err != nil {
		return "", fmt.Errorf("cannot find the program %q (%w): name one program, without arguments; "+
			"for more, write a script", name, errors.Unwrap(err))
	}
	return path, nil
}
