package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"

	"github.com/spf13/cobra"

	"github.com/lrcfs/lrcfs/internal/cli/plan"
	"github.com/lrcfs/lrcfs/internal/cli/render"
	"github.com/lrcfs/lrcfs/lrc"
)

type planOptions struct {
	codes     codeList
	disks     diskSizes
	tolerance int
	svg       string
	model     plan.Model
}

func newPlanCommand(out *output) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "plan [flags]",
		Short: "Compare codes, or find one for your disks",
		Long: `Compare erasure codes, or find one for the disks that you have. Touches no disk.

With --disks, list the codes that fit and that no other matches in usable space,
losses survived, rebuild time and degraded reads at once, and recommend one that
gives up at most 15% of the space for cheaper repairs. With --code, compare those
codes. With neither, compare one of each family.

` + codeHelp(),
		Example: `  lrcfs plan --disks 4x8T,6x4T
  lrcfs plan --disks 12x16T --tolerance 4
  lrcfs plan --code lrc:12,2,2 --code rs:10,4 --svg codes.svg`,
		Args: positionalArgs(),
	}
	options := planOptions{model: plan.HomeServer}
	flags := cmd.Flags()
	flags.SortFlags = false
	flags.Var(&options.codes, "code", "a code to compare; give it once for each")
	flags.Var(&options.disks, "disks", "the disks of a pool: 4x8T,6x4T or 2T,2T,500G")
	flags.IntVar(&options.tolerance, "tolerance", 0, "with --disks: only codes that survive the loss of any `N` disks")
	flags.StringVar(&options.svg, "svg", "", "draw overhead against repair cost in `FILE`")
	flags.Var((*yearlyRate)(&options.model.FailureRate), "failure-rate",
		"the share of disks that fail in a year: 2% or 0.02")
	flags.Var((*size)(&options.model.DiskSize), "disk-size",
		"the size of a disk; with --disks, the default is the largest")
	flags.Var((*speed)(&options.model.RepairBandwidth), "repair-bandwidth",
		"bytes a second that a repair reads, from all disks together")
	flags.Var((*period)(&options.model.DetectionTime), "detection-time",
		"how long it takes to notice and mend each loss after the first: 30m, 12h, 3d")
	flags.Lookup("disk-size").DefValue = render.DriveBytes(options.model.DiskSize)
	flags.Lookup("repair-bandwidth").DefValue = render.DriveBytes(options.model.RepairBandwidth) + "/s"
	out.addJSONFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		switch {
		case flags.Changed("tolerance") && (options.disks == nil || options.codes != nil):
			return usageError(cmd, errors.New("--tolerance narrows the search for a code: "+
				"use it with --disks, and without --code"))
		case flags.Changed("tolerance") && options.tolerance < 1:
			return usageError(cmd, errors.New("--tolerance must be at least 1: every code survives a loss"))
		case flags.Changed("svg") && options.svg == "":
			return usageError(cmd, errors.New("--svg needs the name of a file"))
		case options.model.RepairBandwidth == 0:
			return usageError(cmd, errors.New("--repair-bandwidth must be above zero, such as 200M"))
		}
		if options.disks != nil && !flags.Changed("disk-size") {
			options.model.DiskSize = slices.Max(options.disks)
		}
		return runPlan(cmd.Context(), options, out)
	}
	return cmd
}

type planReport struct {
	Codes       []plan.Figures `json:"codes"`
	Recommended string         `json:"recommended,omitempty"`
	Init        string         `json:"init,omitempty"`
}

func runPlan(ctx context.Context, options planOptions, out *output) (err error) {
	var report planReport
	var advice plan.Advice
	switch {
	case options.disks == nil:
		report.Codes, err = plan.Compare(ctx, options.codes.orExamples(), options.model)
	case options.codes != nil:
		report.Codes, err = plan.CompareOn(ctx, options.codes, options.disks, options.model)
	default:
		advice, err = plan.Advise(ctx, options.disks, options.tolerance, options.model)
		best := advice.Recommended.Code
		command := fmt.Sprintf("lrcfs init --code %s /mnt/d{1..%d}", best, len(options.disks))
		report = planReport{Codes: advice.Codes, Recommended: best, Init: command}
	}
	if err == nil && options.svg != "" {
		err = writeChart(options.svg, report.Codes)
	}
	if err != nil {
		return err
	}
	return out.report(report, func(w io.Writer) {
		if report.Recommended == "" {
			render.Codes(w, report.Codes)
		}
		if options.disks != nil {
			if report.Recommended == "" {
				fmt.Fprintln(w)
			}
			fmt.Fprintf(w, "On %s with %s in all:\n\n",
				render.Count(len(options.disks), "disk"), render.DriveBytes(options.disks.total()))
			render.Fits(w, report.Codes, options.disks.total(), report.Recommended)
		}
		render.Model(w, options.model)
		if best := advice.Recommended; report.Recommended != "" {
			fmt.Fprintf(w, "\nRecommended: %s, which %s and holds %s.\nWith the paths of your disks:\n\n  %s\n",
				best.Code, render.Survives(best.Tolerance), render.DriveBytes(best.UsableBytes), report.Init)
		}
	})
}

func writeChart(path string, codes []plan.Figures) error {
	svg, err := plan.SVG(codes)
	if err == nil {
		err = os.WriteFile(path, svg, 0o666)
	}
	if err != nil {
		return fmt.Errorf("cannot write the picture: %w; give --svg another file", err)
	}
	return nil
}

// codeList is a flag that takes a code each time it is given.
type codeList []*lrc.Code

func (l *codeList) Type() string   { return "CODE" }
func (l *codeList) String() string { return "" }

func (l *codeList) Set(name string) error {
	code, err := lrc.Parse(name)
	if err == nil {
		*l = append(*l, code)
	}
	return err
}

func (l *codeList) orExamples() []*lrc.Code {
	if *l == nil {
		for _, family := range lrc.Families() {
			_ = l.Set(family.Example) // an example always parses
		}
	}
	return *l
}
