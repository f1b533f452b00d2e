// Package render puts the results of commands into words for people.
package render

import (
	"fmt"
	"strings"
	"time"

	"github.com/dustin/go-humanize"
	"github.com/dustin/go-humanize/english"

	"github.com/lrcfs/lrcfs/internal/base/escape"
)

const day = 24 * time.Hour

// Bytes returns a size such as "1.5 GiB".
func Bytes(n int64) string {
	return humanize.IBytes(uint64(max(n, 0)))
}

// Rate returns a speed such as "120 MiB/s".
func Rate(n int64, elapsed time.Duration) string {
	return Bytes(int64(float64(n)/max(elapsed, time.Millisecond).Seconds())) + "/s"
}

// Duration rounds d to what a person cares about.
func Duration(d time.Duration) string {
	switch {
	case d < time.Second:
		return fmt.Sprintf("%d ms", max(d, 0).Milliseconds())
	case d < time.Minute:
		return fmt.Sprintf("%.1f s", d.Seconds())
	case d < time.Hour:
		return fmt.Sprintf("%d min", d/time.Minute)
	case d < 2*day:
		return fmt.Sprintf("%d h %d min", d/time.Hour, d%time.Hour/time.Minute)
	default:
		return fmt.Sprintf("%d days", d.Round(day)/day)
	}
}

// Count returns a phrase such as "1 disk" or "1,200 files".
func Count(n int, noun string) string {
	return humanize.Comma(int64(n)) + " " + english.PluralWord(n, noun, "")
}

// Survives says how many more disks can be lost.
func Survives(tolerance int) string {
	if tolerance <= 0 {
		return "cannot lose another disk"
	}
	return "survives the loss of any " + Count(tolerance, "disk")
}

func name(s escape.String) string {
	return escape.Name(string(s))
}

func shellWord(s escape.String) string {
	return escape.Shell(string(s))
}

// oneLine escapes a message, and joins its lines.
func oneLine(message escape.String) string {
	return strings.ReplaceAll(escape.Message(string(message)), "\n", " ")
}
