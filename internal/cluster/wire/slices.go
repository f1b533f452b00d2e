package wire

import (
	"context"
	"fmt"
	"io/fs"
	"time"

	"google.golang.org/grpc"

	"github.com/lrcfs/lrcfs/internal/disk"
)

// timeoutPerHop gives each hop a longer timeout than the hop before it. So the hop just behind a stalled one times
// out first, and the right server is blamed.
const timeoutPerHop = 100 * time.Millisecond

var errStalled = Explain(fs.ErrClosed, "a helper does not answer")

// Slices is the receiving end of a chain. Its errors are *disk.ChainError.
type Slices struct {
	ctx     context.Context
	cancel  context.CancelCauseFunc
	stream  grpc.ServerStreamingClient[Slice]
	slice   Slice
	sender  uint64 // a session on the last hop
	timeout time.Duration
}

// Pull starts a chain by asking its last hop.
func Pull(ctx context.Context, last DisksClient, request *SumRequest) (*Slices, error) {
	hops := request.GetHops()
	s := &Slices{
		sender:  hops[len(hops)-1].GetTerms()[0].GetSession(),
		timeout: time.Duration(request.GetPatienceMs())*time.Millisecond + time.Duration(len(hops))*timeoutPerHop,
	}
	s.ctx, s.cancel = context.WithCancelCause(ctx)
	return s, s.await(func() (err error) {
		s.stream, err = last.Sum(s.ctx, request)
		return err
	})
}

// Next returns the next slice, which must be of the given length. It lasts until the next call.
func (s *Slices) Next(length int) (data []byte, err error) {
	err = s.await(func() error {
		err := s.stream.RecvMsg(&s.slice)
		data = s.slice.GetData()
		if err == nil && len(data) != length {
			return Encode(fmt.Errorf("a helper sent %d bytes in place of %d", len(data), length))
		}
		return err
	})
	return data, err
}

// Close ends the chain.
func (s *Slices) Close() { s.cancel(nil) }

func (s *Slices) await(call func() error) error {
	timer := time.AfterFunc(s.timeout, func() { s.cancel(errStalled) })
	defer timer.Stop()
	err := Decode(call())
	if err == nil {
		return nil
	}
	if s.ctx.Err() != nil {
		err = context.Cause(s.ctx)
	}
	s.Close()
	return disk.Blame(s.sender, err)
}
