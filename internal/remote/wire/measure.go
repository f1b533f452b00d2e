package wire

import (
	"context"
	"time"
)

const (
	firstSample = 64 << 10
	longEnough  = 25 * time.Millisecond
)

// TimeLink returns the bytes a second that arrive from a server. It fetches ever
// more, until that takes long enough to outweigh a round trip.
func TimeLink(ctx context.Context, from DisksClient) (uint64, error) {
	if _, err := from.Measure(ctx, &MeasureRequest{}); err != nil { // Connecting is not timed.
		return 0, Decode(err)
	}
	for length := uint32(firstSample); ; length *= 2 {
		began := time.Now()
		if _, err := from.Measure(ctx, &MeasureRequest{Length: length}); err != nil {
			return 0, Decode(err)
		}
		if took := time.Since(began); length == MaxData || took >= longEnough && length > firstSample {
			return uint64(float64(length) / took.Seconds()), nil
		}
	}
}
