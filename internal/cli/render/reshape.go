package render

import (
	"fmt"
	"io"
	"time"

	"github.com/lrcfs/lrcfs/internal/admin/api"
)

// DisksChanged prints a pool after op has changed its disks, and a next step if there is one.
func DisksChanged(w io.Writer, op api.Op, s *api.Status, now time.Time) {
	Status(w, s, now)
	changesPlacement := op == api.OpAdd || op == api.OpTag
	if changesPlacement && s.FreeBytes < s.TotalBytes {
		fmt.Fprintf(w, "\nNew data follows the change. To move what is there: lrcfs rebalance %s\n", poolArgument(s))
	}
}

// Rebalanced prints what rebalance did.
func Rebalanced(w io.Writer, c *api.Compaction, after *api.Status, now time.Time) {
	if c.BytesMoved == 0 {
		fmt.Fprint(w, "Nothing needed to move.\n\n")
	} else {
		fmt.Fprintf(w, "Moved %s: coded %s anew, and copied %s to emptier disks.\n\n",
			Bytes(c.BytesMoved), Count(c.Segments, "segment"), Count(c.Fragments, "fragment"))
	}
	Status(w, after, now)
}
