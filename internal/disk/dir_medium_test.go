package disk

import (
	"testing"
	"testing/synctest"
	"time"
)

func TestOnlyAFreshForwardScanSharesADrop(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var s scan
		for i, read := range []struct {
			after     time.Duration
			off       int64
			continues bool
		}{
			{0, 0, false}, {0, 10, true}, {scanFor / 2, 50, true},
			{scanFor / 2, 60, false}, {0, 70, true}, {0, 70, false},
		} {
			time.Sleep(read.after)
			if got := s.continues(read.off, 10); got != read.continues {
				t.Errorf("read %d continues the scan: %v", i, got)
			}
		}
	})
}
