package render

import (
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/dustin/go-humanize"

	"github.com/lrcfs/lrcfs/internal/cli/plan"
)

const sharesPerLine = 7

// Codes prints what each code costs and survives.
func Codes(w io.Writer, codes []plan.Figures) {
	table := newTable(w)
	fmt.Fprintln(table, "CODE\tN\tK\tOVERHEAD\tDISTANCE\tDEGRADED\tSMALL READ\tARC\tNRC\tNRC/D\tMTTDL\t")
	for _, f := range codes {
		fmt.Fprintf(table, "%s\t%d\t%s\t%.2fx\t%d\t%s\t%s\t%s\t%s\t%s\t%s\t\n",
			f.Code, f.N, decimal(f.K), f.Overhead, f.Distance, decimal(f.DegradedCost), decimal(f.SmallReadCost),
			decimal(f.ARC), decimal(f.NRC), decimal(f.RDRatio), years(f.MTTDLYears))
	}
	table.flush()
	fmt.Fprint(w, `
DISTANCE is the fewest lost disks that can lose data. DEGRADED is the fragments read to
rebuild one of data, and SMALL READ the blocks read for one block of it. ARC is the
fragments read to rebuild any one, and NRC is that times the overhead.

`)
	table = newTable(w)
	fmt.Fprintln(table, "CODE\tPATTERNS THAT DECODE, BY DISKS LOST\t")
	for _, f := range codes {
		heading := f.Code
		for line := range slices.Chunk(shares(f), sharesPerLine) {
			fmt.Fprintf(table, "%s\t%s\t\n", heading, strings.Join(line, "   "))
			heading = ""
		}
	}
	table.flush()
	if slices.ContainsFunc(codes, func(f plan.Figures) bool { return len(f.Sampled) > 0 }) {
		fmt.Fprintln(w, "~ is from a random sample, as the patterns are too many to count.")
	}
}

func shares(f plan.Figures) []string {
	parts := []string{fmt.Sprintf("up to %d: all", f.Distance-1)}
	for losses := f.Distance; losses <= len(f.Decodable); losses++ {
		share := percent(f.Decodable[losses])
		if slices.Contains(f.Sampled, losses) {
			share = fmt.Sprintf("~%.1f%%", 100*f.Decodable[losses])
		}
		parts = append(parts, fmt.Sprintf("%d: %s", losses, share))
	}
	return parts
}

// percent never rounds up to all, or down to none.
func percent(share float64) string {
	switch {
	case share == 0:
		return "none"
	case share > 0.999:
		return ">99.9%"
	case share < 0.001:
		return "<0.1%"
	}
	return fmt.Sprintf("%.1f%%", 100*share)
}

// Fits prints what each code makes of some disks, and marks the recommended one.
func Fits(w io.Writer, codes []plan.Figures, total int64, recommended string) {
	table := newTable(w)
	fmt.Fprintln(table, "CODE\tSURVIVES\tUSABLE\t\tREBUILD\tSMALL READ\tMTTDL\t\t")
	for _, f := range codes {
		mark := ""
		if f.Code == recommended {
			mark = "<- recommended"
		}
		fmt.Fprintf(table, "%s\tany %d\t%s\t%.0f%%\t%.1f h\t%.1f\t%s\t%s\t\n",
			f.Code, f.Tolerance, DriveBytes(f.UsableBytes),
			100*float64(f.UsableBytes)/float64(total), f.RebuildHours, f.PoolReadCost, years(f.MTTDLYears), mark)
	}
	table.flush()
	fmt.Fprint(w, `
REBUILD is for the largest disk of a full pool. SMALL READ is the blocks read for one
block of a lost disk.
`)
}

// Model prints what the time to data loss assumes.
func Model(w io.Writer, m plan.Model) {
	fmt.Fprintf(w, `
MTTDL, the mean time to data loss, assumes that %s%% of disks fail in a year, each on its own;
disks of %s; repairs that read %s/s; and %s to mend each loss after the first.
It leaves out bad sectors, shared causes and mistakes: use it only to compare codes.
`, decimal(100*m.FailureRate), DriveBytes(m.DiskSize), DriveBytes(m.RepairBandwidth),
		strings.TrimSuffix(Duration(m.DetectionTime), " 0 min"))
}

// DriveBytes returns a size in the decimal units that drives are sold in, such as "37.3 TB".
func DriveBytes(n int64) string {
	value, prefix := humanize.ComputeSI(float64(n))
	return strconv.FormatFloat(math.Round(10*value)/10, 'f', -1, 64) + " " + prefix + "B"
}

func decimal(x float64) string { return strconv.FormatFloat(math.Round(100*x)/100, 'f', -1, 64) }

func years(y float64) string {
	if y >= plan.MaxYears {
		return fmt.Sprintf(">%.0e y", y)
	}
	return fmt.Sprintf("%.1e y", y)
}
