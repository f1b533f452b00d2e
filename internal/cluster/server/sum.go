package server

import (
	"context"
	"slices"

	"github.com/klauspost/reedsolomon"
	"golang.org/x/sync/errgroup"
	"google.golang.org/grpc"

	"github.com/lrcfs/lrcfs/internal/cluster/wire"
	"github.com/lrcfs/lrcfs/internal/disk"
	"github.com/lrcfs/lrcfs/internal/segment"
)

const (
	maxHops     = 256
	readsAtOnce = 8 // of one hop's terms
)

// hop is this server's part in a chain.
type hop struct {
	*service
	name       string
	terms      []*wire.SumRequest_Term
	sliceBytes int
	before     *wire.Slices // nil on the first hop
	zeros      []byte       // what the first hop starts from
	after      grpc.ServerStreamingServer[wire.Slice]
}

// inputs is one run of each term, verified.
type inputs struct {
	runs [][]byte
	err  error
}

func (s *service) Sum(request *wire.SumRequest, stream grpc.ServerStreamingServer[wire.Slice]) error {
	if err := checkSum(request); err != nil {
		return wire.Encode(err)
	}
	ctx, cancel := context.WithCancel(stream.Context())
	defer cancel()
	last := len(request.GetHops()) - 1
	h := &hop{
		service: s, name: string(request.GetName()), terms: request.GetHops()[last].GetTerms(),
		sliceBytes: int(request.GetSliceBlocks()) * disk.BlockSize, after: stream,
	}
	read := h.readAhead(ctx)
	request.Hops = request.GetHops()[:last] // what the hop before this one is asked for
	if last > 0 {
		peer, err := s.peers.get(request.GetHops()[last-1].GetServer())
		if err == nil {
			h.before, err = wire.Pull(ctx, peer, request)
		}
		if err != nil {
			return wire.Encode(err)
		}
	}
	for in := range read {
		if in.err == nil {
			in.err = h.pass(in.runs)
		}
		if in.err != nil {
			return wire.Encode(in.err)
		}
	}
	return ctx.Err()
}

func checkSum(request *wire.SumRequest) error {
	hops := request.GetHops()
	isEmpty := func(h *wire.SumRequest_Hop) bool { return len(h.GetTerms()) == 0 }
	if len(hops) == 0 || len(hops) > maxHops || slices.ContainsFunc(hops, isEmpty) {
		return errInvalid("a chain has 1 to %d hops, each with a term", maxHops)
	}
	terms := hops[len(hops)-1].GetTerms()
	outputs, runs := len(terms[0].GetCoefficients()), terms[0].GetRuns()
	if size := int64(outputs) * int64(request.GetSliceBlocks()) * disk.BlockSize; size == 0 || size > wire.MaxData {
		return errInvalid("a slice has 1 to %d bytes", wire.MaxData)
	}
	for _, t := range terms {
		sameLength := func(a, b *wire.Run) bool { return a.GetBlocks() == b.GetBlocks() }
		if len(t.GetCoefficients()) != outputs || !slices.EqualFunc(t.GetRuns(), runs, sameLength) {
			return errInvalid("the terms of a chain must have one shape")
		}
		for _, run := range t.GetRuns() {
			if err := checkRun(run); err != nil {
				return err
			}
			if len(terms)*int(run.GetBlocks()) > maxBlocks {
				return errInvalid("a hop reads at most %d blocks at a time", maxBlocks)
			}
		}
	}
	return checkName(request.GetName())
}

// readAhead reads each run while the one before it is passed on.
func (h *hop) readAhead(ctx context.Context) <-chan inputs {
	read := make(chan inputs)
	go func() {
		defer close(read)
		// Once a run is taken, the buffers of the one before it are free.
		buffers := [2][][]byte{make([][]byte, len(h.terms)), make([][]byte, len(h.terms))}
		for run := range h.terms[0].GetRuns() {
			select {
			case read <- h.readInputs(run, buffers[run%2]):
			case <-ctx.Done():
				return
			}
		}
	}()
	return read
}

func (h *hop) readInputs(index int, buffers [][]byte) inputs {
	in := inputs{runs: buffers}
	var group errgroup.Group
	group.SetLimit(readsAtOnce)
	for i, t := range h.terms {
		group.Go(func() error {
			return disk.Blame(t.GetSession(), h.use(t.GetSession(), func(on *session) (err error) {
				in.runs[i], err = on.readVerified(h.name, in.runs[i], decodeRun(t.GetRuns()[index]))
				return err
			}))
		})
	}
	in.err = group.Wait()
	return in
}

func (s *session) readVerified(name string, buf []byte, run disk.Run) ([]byte, error) {
	size := run.Blocks * disk.BlockSize
	if cap(buf) < size {
		buf = disk.Alloc(size)
	}
	blocks, err := s.read(name, buf[:size], run.Offset)
	if err == nil && (len(blocks) < size || len(segment.BadBlocks(blocks, run)) > 0) {
		return nil, disk.ErrDamaged
	}
	return blocks, err
}

// pass adds one run of the terms to the sums, slice by slice.
func (h *hop) pass(runs [][]byte) (err error) {
	var field reedsolomon.LowLevel
	outputs := len(h.terms[0].GetCoefficients())
	for at := 0; at < len(runs[0]); at += h.sliceBytes {
		size := min(h.sliceBytes, len(runs[0])-at)
		var sums []byte
		if h.before == nil {
			h.zeros = append(h.zeros[:0], make([]byte, outputs*size)...)
			sums = h.zeros
		} else if sums, err = h.before.Next(outputs * size); err != nil {
			return err
		}
		for i, t := range h.terms {
			for output, coefficient := range t.GetCoefficients() {
				field.GalMulSliceXor(coefficient, runs[i][at:at+size], sums[output*size:][:size])
			}
		}
		if err := h.after.Send(&wire.Slice{Data: sums}); err != nil {
			return err
		}
	}
	return nil
}
