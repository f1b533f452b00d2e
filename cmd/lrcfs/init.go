package main

import (
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/lrcfs/lrcfs/internal/admin/api"
	"github.com/lrcfs/lrcfs/internal/admin/ops"
	"github.com/lrcfs/lrcfs/internal/base/escape"
	"github.com/lrcfs/lrcfs/internal/cli/render"
	"github.com/lrcfs/lrcfs/internal/pool"
	"github.com/lrcfs/lrcfs/lrc"
	"github.com/lrcfs/lrcfs/volume"
)

func newInitCommand(out *output) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "init [flags] DISK...",
		Short: "Make a pool of empty directories",
		Long: `Make a pool. Each DISK is an empty directory, normally the mount point of one
drive. With no --code, lrcfs picks one for the number of disks.

` + codeHelp() + `

lrcfs plan compares them, and finds one for your disks.

` + tagHelp,
		Example: `  lrcfs init /mnt/d1 /mnt/d2 /mnt/d3
  lrcfs init --code lrc:6,2,2 --size 500G /mnt/d{0..9}`,
		Args: positionalArgs("DISK..."),
	}
	var code string
	var options volume.CreateOptions
	cmd.Flags().StringVar(&code, "code", "", "the erasure `CODE`, such as lrc:6,2,2")
	cmd.Flags().Var((*size)(&options.Size), "size", sizeHelp)
	tags := newTagFlags(cmd)
	out.addJSONFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, disks []string) (err error) {
		defaultCode := !cmd.Flags().Changed("code")
		if defaultCode {
			options.Code, err = lrc.Default(len(disks))
		} else {
			options.Code, err = lrc.Parse(code)
		}
		if err != nil {
			return err
		}
		var tagged api.Reshape
		if tagged.Tags, err = tags.forDisks(disks); err != nil {
			return err
		}
		return runInit(disks, options, tagged, defaultCode, out)
	}
	return cmd
}

type initReport struct {
	Pool      string          `json:"pool"`
	Code      string          `json:"code"`
	Tolerance int             `json:"tolerance"`
	Overhead  float64         `json:"overhead"`
	Disks     []escape.String `json:"disks"`
	Warnings  []escape.String `json:"warnings"`
}

func runInit(disks []string, options volume.CreateOptions, tagged api.Reshape, defaultCode bool, out *output) error {
	warnings, err := volume.Create(disks, options)
	if err != nil {
		return err
	}
	if tagged.Tags != nil {
		tagged.Disks = escape.Strings(disks)
		if err := ops.TagNewPool(tagged); err != nil {
			return fmt.Errorf("the pool is made, but not tagged: %w; use lrcfs disk tag", err)
		}
	}
	api.Listener(out.events.Show).Warn(warnings)
	label, err := pool.Identify(nil, disks[0])
	if err != nil {
		return err
	}
	code := options.Code
	report := initReport{
		Pool: label.Pool.String(), Code: code.String(), Tolerance: code.Tolerance(), Overhead: code.Overhead(),
		Disks: escape.Strings(disks), Warnings: escape.Strings(warnings),
	}
	return out.report(report, func(w io.Writer) {
		choice := ""
		if defaultCode {
			choice = ", picked for that many disks (--code chooses another)"
		}
		fmt.Fprintf(w, "Made a pool of %s with the code %s%s.\n", render.Count(len(disks), "disk"), code, choice)
		fmt.Fprintf(w, "It %s, and each byte takes %.2f bytes of disk space (%.0f%% is usable).\n",
			render.Survives(code.Tolerance()), code.Overhead(), 100/code.Overhead())
		fmt.Fprintf(w, "Next: lrcfs mount %s MOUNTPOINT\n", escape.Shell(disks[0]))
	})
}
