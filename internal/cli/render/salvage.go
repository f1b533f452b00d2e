package render

import (
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/lrcfs/lrcfs/internal/admin/api"
	"github.com/lrcfs/lrcfs/internal/base/escape"
)

// Extraction prints what extract copied into dir, and what it could not.
func Extraction(w io.Writer, x *api.Extraction, dir string) {
	fmt.Fprintf(w, "Extracted %s (%s) into %s.\n", Count(x.Extracted, "file"), Bytes(x.BytesWritten), escape.Name(dir))
	for _, what := range slices.Sorted(maps.Keys(x.NotRestored)) {
		fmt.Fprintf(w, "Not kept for %s: %s.\n", Count(x.NotRestored[what], "file"), what)
	}
	if len(x.OtherHistory) > 0 {
		fmt.Fprintf(w, "\nThe pool has two histories. For the other, run extract on one of: %s\n",
			names(x.OtherHistory))
	}
	if len(x.LostMetadata) > 0 {
		lostMetadata(w, x.LostMetadata)
		fmt.Fprintf(w, "So this is the pool as it was at %s. Later changes are missing.\n", timestamp(x.LastChange))
	}
	if len(x.Damage) > 0 {
		fmt.Fprintf(w, "\n%s could not be recovered whole. Lost bytes read as zeros:\n", Count(len(x.Damage), "file"))
	}
	for _, damage := range x.Damage {
		fmt.Fprintf(w, "  %s: %s\n", name(damage.Path), describeDamage(damage))
	}
}

func describeDamage(damage api.Damage) string {
	if damage.Error != "" {
		return "not extracted: " + name(damage.Error)
	}
	ranges := make([]string, len(damage.Ranges))
	for i, r := range damage.Ranges {
		ranges[i] = fmt.Sprintf("%d-%d", r.Offset, r.Offset+r.Length-1)
	}
	return "bytes " + strings.Join(ranges, ", ")
}

// Loss prints what recover is about to give up.
func Loss(w io.Writer, r *api.Recovery) {
	fmt.Fprintf(w, "The state that would be kept has %s, and was last changed at %s.\n",
		Count(r.Files, "file"), timestamp(r.LastChange))
	if r.FromIndex {
		fmt.Fprintln(w, "It comes from the index, which has metadata that the disks have lost. "+
			"It would be written to them again.")
	}
	if len(r.OtherHistory) > 0 {
		fmt.Fprintf(w, "\nThe pool has two histories. What was written apart, to these disks, would be lost: %s\n",
			names(r.OtherHistory))
		fmt.Fprintf(w, "They would rejoin the pool. To save their files first: lrcfs extract %s DIR\n",
			shellWord(r.OtherHistory[0]))
	}
	if len(r.LostMetadata) > 0 {
		lostMetadata(w, r.LostMetadata)
		fmt.Fprintln(w, "Every later change would be lost for good, even if those disks come back, "+
			"and files deleted since would return.")
	}
	if len(r.LostFiles) > 0 {
		fmt.Fprintf(w, "\nAt least %s would be lost, or replaced by another version:\n",
			Count(len(r.LostFiles), "file"))
	}
	for _, file := range r.LostFiles {
		fmt.Fprintf(w, "  %s\n", name(file))
	}
	damagedFiles(w, r.DamagedFiles)
}

// Recovery prints how recover ended. The status is nil unless it changed the pool.
func Recovery(w io.Writer, r *api.Recovery, after *api.Status, now time.Time) {
	switch {
	case !r.Needed:
		fmt.Fprintln(w, "There is nothing to recover: the pool has one history, and all of its metadata. See: "+
			"lrcfs status")
	case !r.Adopted:
		fmt.Fprintln(w, "\nNothing was changed. To go ahead, answer yes, or add --yes.")
	default:
		fmt.Fprintf(w, "\nRecovered. The pool is %s.\n", Summary(after))
		damagedFiles(w, after.DamagedFiles)
		Advice(w, after, now)
	}
}

func lostMetadata(w io.Writer, files []api.LostMetadata) {
	fmt.Fprintln(w, "\nSome metadata cannot be read:")
	for _, file := range files {
		fmt.Fprintf(w, "  the %s %s, kept on %s\n", file.Kind, file.File, names(file.Disks))
	}
}

func names(paths []escape.String) string {
	escaped := make([]string, len(paths))
	for i, path := range paths {
		escaped[i] = name(path)
	}
	return strings.Join(escaped, ", ")
}

func timestamp(t time.Time) string { return t.Local().Format(time.DateTime + " MST") }
