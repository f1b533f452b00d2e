package main

import (
	"io"
	"regexp"
	"time"

	"github.com/spf13/cobra"

	"github.com/lrcfs/lrcfs/internal/control"
	"github.com/lrcfs/lrcfs/internal/escape"
	"github.com/lrcfs/lrcfs/internal/mounts"
	"github.com/lrcfs/lrcfs/internal/render"
)

func newDiskReplaceCommand(out *output) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "replace [flags] POOL OLD NEW",
		Short: "Put a new disk in the place of another, and rebuild onto it",
		Long: `Put the empty directory NEW in the place of the disk OLD, and rebuild onto it.
OLD is a path, or an id from "lrcfs status --json". NEW may be OLD's path.
After an interruption, "lrcfs repair" finishes the work.
The exit code is 4 if some files cannot be read.`,
		Example: `  lrcfs disk replace /srv/pool /mnt/d3 /mnt/new
  lrcfs disk replace /srv/pool /mnt/d3 /mnt/d3`,
		Args: needs("POOL", "OLD", "NEW"),
	}
	admin := newAdmin(cmd, out)
	var limit speed
	cmd.Flags().Var(&limit, "limit", limitHelp)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		request, err := replaceRequest(args[1], args[2])
		if err != nil {
			return err
		}
		request.Limit = int64(limit)
		reply, err := admin.call(cmd, args[0], request)
		if err != nil {
			return err
		}
		err = out.report(reply.Work, func(w io.Writer) { render.Repair(w, reply.Work, reply.Status, time.Now()) })
		if err == nil && reply.Work.State == control.Damaged {
			return damaged
		}
		return err
	}
	return cmd
}

var diskID = regexp.MustCompile(`^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$`)

// replaceRequest resolves the paths here, because the daemon has another working directory.
func replaceRequest(oldDisk, newDisk string) (request control.Request, err error) {
	table, err := mounts.Read()
	if err != nil {
		return request, err
	}
	if !diskID.MatchString(oldDisk) {
		if oldDisk, err = table.Resolve(oldDisk); err != nil {
			return request, err
		}
	}
	newDisk, err = table.Resolve(newDisk)
	return control.Request{Op: control.OpReplace, OldDisk: escape.String(oldDisk), NewDisk: escape.String(newDisk)}, err
}
