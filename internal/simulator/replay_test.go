//go:build !race

package simulator

import (
	"runtime"
	"slices"
	"testing"
)

// The Go runtime orders maps, selects and the goroutines that wake at one simulated instant, so a
// replay may drift. On one core it mostly holds for hundreds of steps, with every time in them. Chance
// that did not come from the seed would spoil every seed at once.
// The race detector shuffles goroutines on purpose.
func TestASeedReplays(t *testing.T) {
	const tries, steps = 12, 50
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	for kind, first := range map[string]uint64{"world": 1, "ordeal": 3} {
		replayed := false
		for try := uint64(0); try < tries && !replayed; try++ {
			seed := first + 3*try
			story, again := simulate(t, seed).story, simulate(t, seed).story
			replayed = min(len(story), len(again)) >= steps && slices.Equal(story[:steps], again[:steps])
		}
		if !replayed {
			t.Errorf("none of %d seeds of the kind %q took the same %d steps twice", tries, kind, steps)
		}
	}
}
