package server

import (
	"context"

	"github.com/lrcfs/lrcfs/internal/cluster/wire"
	"github.com/lrcfs/lrcfs/internal/disk"
	"github.com/lrcfs/lrcfs/internal/segment"
)

// maxBlocks bounds what Check or Sum reads at a time: a whole row, and a header.
const maxBlocks = 16<<20/disk.BlockSize + 1

func (s *service) Check(_ context.Context, request *wire.CheckRequest) (*wire.CheckReply, error) {
	var reply *wire.CheckReply
	err := s.use(request.GetSession(), func(on *session) error {
		blocks, err := checkAdjoining(request)
		if err != nil {
			return err
		}
		buf := disk.Alloc(blocks * disk.BlockSize)
		cell, err := on.read(string(request.GetName()), buf, request.GetRuns()[0].GetOffset())
		reply = checkCell(cell[:len(cell)/disk.BlockSize*disk.BlockSize], request)
		return err
	})
	return reply, wire.Encode(err)
}

// checkAdjoining returns the number of blocks to read.
func checkAdjoining(request *wire.CheckRequest) (blocks int, err error) {
	runs := request.GetRuns()
	if len(runs) == 0 || request.GetHead() > disk.BlockSize {
		return 0, errInvalid("a check needs a run, and returns at most one block")
	}
	for _, run := range runs {
		if err := checkRun(run); err != nil {
			return 0, err
		}
		if run.GetOffset() != runs[0].GetOffset()+int64(blocks)*disk.BlockSize {
			return 0, errInvalid("the runs of a check must adjoin")
		}
		blocks += int(run.GetBlocks())
		if blocks > maxBlocks {
			return 0, errInvalid("a check covers at most %d blocks", maxBlocks)
		}
	}
	return blocks, checkName(request.GetName())
}

func checkRun(run *wire.Run) error {
	if run.GetBlocks() == 0 || run.GetBlocks() > maxBlocks {
		return errInvalid("a run has 1 to %d blocks", maxBlocks)
	}
	return checkOffset(run.GetOffset())
}

func checkCell(cell []byte, request *wire.CheckRequest) *wire.CheckReply {
	reply := &wire.CheckReply{Blocks: uint32(len(cell) / disk.BlockSize)}
	if len(cell) == 0 {
		return reply
	}
	reply.Head, reply.Sum = cell[:request.GetHead()], segment.CellSum(cell)
	first := 0
	for _, run := range request.GetRuns() {
		length := min(len(cell), int(run.GetBlocks())*disk.BlockSize)
		for _, block := range segment.BadBlocks(cell[:length], decodeRun(run)) {
			reply.Bad = append(reply.Bad, uint32(first+block))
		}
		cell, first = cell[length:], first+int(run.GetBlocks())
	}
	return reply
}

func decodeRun(run *wire.Run) disk.Run {
	return disk.Run{
		Offset: run.GetOffset(), Blocks: int(run.GetBlocks()), Outer: run.GetOuter(), Inner: run.GetInner(),
		IsData: run.Inner != nil,
	}
}
