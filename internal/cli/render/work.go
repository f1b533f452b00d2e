package render

import (
	"fmt"
	"io"
	"time"

	"github.com/lrcfs/lrcfs/internal/admin/api"
)

// Scrub prints what a scrub found, and the state in which it left the pool.
func Scrub(w io.Writer, work *api.Work, after *api.Status, now time.Time) {
	fmt.Fprintf(w, "Checked %s in %s (%s): ",
		Bytes(work.BytesChecked), Duration(elapsed(work)), Rate(work.BytesChecked, elapsed(work)))
	if work.ErrorsFound == 0 {
		fmt.Fprintln(w, "no errors.")
	} else {
		fmt.Fprintf(w, "%s found, %d repaired.\n", Count(work.ErrorsFound, "error"), work.ErrorsRepaired)
	}
	outcome(w, work, after, now)
}

// Repair prints what a repair or a disk replacement did, and the state in which it left the pool.
func Repair(w io.Writer, work *api.Work, after *api.Status, now time.Time) {
	for _, path := range work.Adopted {
		fmt.Fprintf(w, "Adopted %s.\n", name(path))
	}
	if work.BytesWritten == 0 {
		fmt.Fprintln(w, "Nothing was rebuilt.")
	} else {
		fmt.Fprintf(w, "Read %s and wrote %s in %s (%s rebuilt).\n",
			Bytes(work.BytesRead), Bytes(work.BytesWritten),
			Duration(elapsed(work)), Rate(work.BytesWritten, elapsed(work)))
	}
	outcome(w, work, after, now)
}

func outcome(w io.Writer, work *api.Work, after *api.Status, now time.Time) {
	if work.Unplaced > 0 {
		fmt.Fprintf(w, "There is no spare disk for %s: see `lrcfs disk replace`.\n", Count(work.Unplaced, "fragment"))
	}
	status := *after
	status.State, status.DamagedFiles = work.State, work.DamagedFiles
	fmt.Fprintf(w, "The pool is %s.\n", Summary(&status))
	damagedFiles(w, work.DamagedFiles)
	Advice(w, &status, now)
}

func elapsed(work *api.Work) time.Duration {
	return time.Duration(work.Seconds * float64(time.Second))
}

// Compaction prints what compact did.
func Compaction(w io.Writer, c *api.Compaction) {
	if c.Segments == 0 {
		fmt.Fprintln(w, "Nothing is worth compacting.")
		return
	}
	fmt.Fprintf(w, "Compacted %s: moved %s and freed %s.\n",
		Count(c.Segments, "segment"), Bytes(c.BytesMoved), Bytes(c.BytesFreed))
}
