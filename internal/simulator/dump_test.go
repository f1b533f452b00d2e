package simulator

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/lrcfs/lrcfs/internal/engine/index"
)

// dump describes where the pool thinks everything is, and what the drives have, for the log of a replay.
func (w *world) dump() string {
	if w.crashed() {
		return ""
	}
	var text strings.Builder
	fmt.Fprintln(&text, "At", time.Now().UTC().Format(time.TimeOnly))
	for _, m := range w.store.Pool.Members() {
		fmt.Fprintf(&text, "member %d at %s: %s, out %v, unchecked %v, leaving %v\n",
			m.Number, m.Path, m.State, m.Out, m.Unchecked, m.Leaving)
	}
	for _, former := range w.store.Pool.Root().Former {
		fmt.Fprintf(&text, "former member %d at %s: drained %v\n", former.Number, former.Path, former.Drained)
	}
	_ = eachSegment(w.store, 0, func(seg index.Segment) bool { // it ends early if the index is damaged
		var holders []string
		for i := range w.made {
			if d := w.machine.Drive(fmt.Sprint("/d", i)); slices.Contains(d.Files(), shapeOf(w.store.ID(), seg.Info).name) {
				holders = append(holders, d.Path())
			}
		}
		fmt.Fprintf(&text, "segment %d (%s, %d live): fragments %v, old copies %v, lost %v; files on %v\n",
			seg.ID, seg.Code, seg.Live, seg.Fragments, seg.OldCopies, seg.Lost, holders)
		return true
	})
	return text.String()
}
