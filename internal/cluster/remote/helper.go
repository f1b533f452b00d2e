package remote

import (
	"context"
	"errors"
	"slices"

	"github.com/lrcfs/lrcfs/internal/cluster/wire"
	"github.com/lrcfs/lrcfs/internal/disk"
)

var _ disk.Helper = (*device)(nil)

var errBadReply = errors.New("the server reports on blocks that it was not asked about")

func (d *device) Site() disk.Site {
	rack := d.attached.GetRack()
	return disk.Site{
		Server: d.at.Server, Rack: rack, Near: rack != "" && rack == d.client.options.Rack, Session: d.id(),
	}
}

func (d *device) Check(name string, runs []disk.Run, head int) (disk.Checked, error) {
	reply, err := d.disks.Check(d.ctx, &wire.CheckRequest{
		Session: d.id(), Name: []byte(name), Runs: encodeRuns(runs), Head: uint32(head),
	})
	if err != nil {
		return disk.Checked{}, d.failure(err)
	}
	asked := 0
	for _, run := range runs {
		asked += run.Blocks
	}
	outOfRange := func(block uint32) bool { return block >= uint32(asked) }
	if reply.GetBlocks() > uint32(asked) || slices.ContainsFunc(reply.GetBad(), outOfRange) {
		return disk.Checked{}, errBadReply
	}
	checked := disk.Checked{Blocks: int(reply.GetBlocks()), Sum: reply.GetSum(), Head: reply.GetHead()}
	for _, block := range reply.GetBad() {
		checked.Bad = append(checked.Bad, int(block))
	}
	return checked, nil
}

func (d *device) Sum(ctx context.Context, chain disk.Chain) (disk.Slices, error) {
	request := &wire.SumRequest{
		Name: []byte(chain.Name), SliceBlocks: uint32(chain.SliceBlocks),
		PatienceMs: uint32(chain.SliceTimeout.Milliseconds()),
	}
	for _, terms := range chain.Hops {
		hop := &wire.SumRequest_Hop{Server: terms[0].Site.Server}
		for _, t := range terms {
			hop.Terms = append(hop.Terms, &wire.SumRequest_Term{
				Session: t.Site.Session, Coefficients: t.Coefficients, Runs: encodeRuns(t.Runs),
			})
		}
		request.Hops = append(request.Hops, hop)
	}
	return wire.Pull(ctx, d.disks, request)
}

func (d *device) Measure(ctx context.Context, from string) (uint64, error) {
	if from == "" {
		return wire.TimeLink(ctx, d.disks)
	}
	reply, err := d.disks.Measure(ctx, &wire.MeasureRequest{From: from})
	return reply.GetBytesPerSecond(), wire.Decode(err)
}

func encodeRuns(runs []disk.Run) []*wire.Run {
	encoded := make([]*wire.Run, len(runs))
	for i, run := range runs {
		encoded[i] = &wire.Run{Offset: run.Offset, Blocks: uint32(run.Blocks), Outer: run.Outer}
		if run.IsData {
			encoded[i].Inner = new(run.Inner)
		}
	}
	return encoded
}
