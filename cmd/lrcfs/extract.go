package main

import (
	"io"

	"github.com/spf13/cobra"

	"github.com/lrcfs/lrcfs/internal/admin/socket"
	"github.com/lrcfs/lrcfs/internal/cli/render"
)

const otherDiskHelp = "also look for a disk at `PATH`, if it is not where it was last seen; may be repeated"

func newExtractCommand(out *output) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "extract [flags] POOL DIR",
		Short: "Copy out all that can still be read, without mounting",
		Long: `Copy everything that can still be decoded into DIR, which must be empty or new.
POOL is any disk of an unmounted pool; of two histories, that disk's is taken.
This needs no FUSE and no index, works however many disks are gone, and writes
nothing to the pool. A temporary index is kept in TMPDIR meanwhile.

Files that are not recovered whole are listed with the bytes that they lack.
Then, or if some metadata is lost, the exit code is 4.`,
		Example: `  lrcfs extract /mnt/d0 /backup/rescued
  lrcfs extract --disk /media/usb1 --disk /media/usb2 /media/usb0 rescued`,
		Args: positionalArgs("POOL", "DIR"),
	}
	out.addJSONFlag(cmd)
	others := cmd.Flags().StringArray("disk", nil, otherDiskHelp)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		disks := append([]string{args[0]}, *others...)
		x, err := socket.System.Extract(cmd.Context(), disks, args[1], out.events.Show)
		if err != nil {
			return err
		}
		err = out.report(x, func(w io.Writer) { render.Extraction(w, x, args[1]) })
		if err == nil && len(x.Damage)+len(x.LostMetadata) > 0 {
			return errDamaged
		}
		return err
	}
	return cmd
}
