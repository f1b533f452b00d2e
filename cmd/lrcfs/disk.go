package main

import (
	"errors"
	"fmt"
	"io"
	"regexp"
	"time"

	"github.com/spf13/cobra"

	"github.com/lrcfs/lrcfs/internal/admin/api"
	"github.com/lrcfs/lrcfs/internal/base/escape"
	"github.com/lrcfs/lrcfs/internal/base/mounts"
	"github.com/lrcfs/lrcfs/internal/cli/render"
)

func newDiskCommand(out *output) *cobra.Command {
	cmd := &cobra.Command{
		Use:     "disk COMMAND",
		Short:   "Change a pool's disks",
		Example: "  lrcfs disk replace /srv/pool /mnt/d3 /mnt/new",
		RunE: func(cmd *cobra.Command, args []string) error {
			if len(args) == 0 {
				return usageError(cmd, errors.New("COMMAND is missing"))
			}
			return usageError(cmd, fmt.Errorf("unknown command %q", args[0]))
		},
	}
	cmd.AddCommand(newDiskAddCommand(out), newDiskRemoveCommand(out), newDiskReplaceCommand(out),
		newDiskOfflineCommand(out), newDiskOnlineCommand(out), newDiskTagCommand(out))
	return cmd
}

var diskID = regexp.MustCompile(`^(?i)[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$`)

// resolveDisks makes paths absolute, because the daemon has another working directory. Ids stay as they are.
func resolveDisks(names []string) ([]escape.String, error) {
	table, err := mounts.Read()
	if err != nil {
		return nil, err
	}
	var disks []escape.String
	for _, name := range names {
		if !diskID.MatchString(name) {
			if name, err = table.Resolve(name); err != nil {
				return nil, err
			}
		}
		disks = append(disks, escape.String(name))
	}
	return disks, nil
}

// changeDisks sends a request about the disks in args, after the pool, and shows the outcome.
func (a *admin) changeDisks(cmd *cobra.Command, args []string, request api.Request) (err error) {
	if request.Disks, err = resolveDisks(args[1:]); err != nil {
		return err
	}
	reply, err := a.call(cmd, args[0], request)
	if err != nil {
		return err
	}
	return a.report(reply.Status, func(w io.Writer) {
		render.DisksChanged(w, request.Op, reply.Status, time.Now())
	})
}
