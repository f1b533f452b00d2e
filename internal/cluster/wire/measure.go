package wire

import (
	"context"
	"time"
)

const (
	firstSample   = 64 << 10
	largestSample = 1 << 20
	longEnough    = 8 * time.Millisecond
	// Chance only ever slows a sample down, so the best of a few is taken.
	samples = 3
)

// TimeLink returns the bytes a second that arrive from a server. It fetches ever
// more, until that takes long enough to outweigh a round trip.
func TimeLink(ctx context.Context, from DisksClient) (uint64, error) {
	if _, err := from.Measure(ctx, &MeasureRequest{}); err != nil { // Connecting is not timed.
		return 0, Decode(err)
	}
	for length := uint32(firstSample); ; length *= 2 {
		best := time.Hour
		for i := 0; i < samples && best >= longEnough; i++ {
			began := time.Now()
			if _, err := from.Measure(ctx, &MeasureRequest{Length: length}); err != nil {
				return 0, Decode(err)
			}
			best = min(best, time.Since(began))
		}
		if best >= longEnough || length == largestSample {
			return uint64(float64(length) / best.Seconds()), nil
		}
	}
}
