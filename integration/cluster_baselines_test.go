//go:build long && root

package integration

import (
	"bytes"
	"crypto/subtle"
	"io"
	"net"
	"slices"
	"time"

	"github.com/klauspost/reedsolomon"
	"golang.org/x/sync/errgroup"

	"github.com/lrcfs/lrcfs/integration/internal/harness"
	"github.com/lrcfs/lrcfs/internal/disk"
	"github.com/lrcfs/lrcfs/internal/segment"
	"github.com/lrcfs/lrcfs/lrc"
)

// These baselines go from memory to memory over bare TCP, which favours them.

// transfer sends data from one machine to another, where it is added to sum.
func transfer(from, to *harness.Machine, data, sum []byte) error {
	var listener net.Listener
	if err := to.Within(func() (err error) {
		listener, err = net.Listen("tcp", to.IP()+":0")
		return err
	}); err != nil {
		return err
	}
	defer func() { _ = listener.Close() }()
	var sender net.Conn
	if err := from.Within(func() (err error) {
		sender, err = net.Dial("tcp", listener.Addr().String())
		return err
	}); err != nil {
		return err
	}
	go func() {
		defer func() { _ = sender.Close() }()
		_, _ = sender.Write(data) // The receiver notices.
	}()
	receiver, err := listener.Accept()
	if err != nil {
		return err
	}
	defer func() { _ = receiver.Close() }()
	buffer := make([]byte, 64*harness.KiB)
	for part := range slices.Chunk(sum, len(buffer)) {
		if _, err := io.ReadFull(receiver, buffer[:len(part)]); err != nil {
			return err
		}
		subtle.XORBytes(part, part, buffer)
	}
	return nil
}

func (l *lab) sendDirectly(s segment.Info) time.Duration {
	data := l.fragment(s, 1)
	received := make([]byte, len(data))
	return timed(func() { l.Must(transfer(l.machines[1], l.machines[0], data, received)) })
}

// repairByPPR times partial parallel repair of fragment 0: whole partial sums
// are added in pairs, up a binomial tree whose root is the fragment's own host.
func (l *lab) repairByPPR(s segment.Info) time.Duration {
	costs := slices.Repeat([]int{1}, s.Code.Fragments())
	costs[0] = lrc.Unavailable
	plan, err := s.Code.Plan([]int{0}, costs)
	l.Must(err)
	nodes, sums := []*harness.Machine{l.machines[0]}, [][]byte{make([]byte, s.FragmentSize())}
	for i, input := range plan.Inputs() {
		term := make([]byte, s.FragmentSize())
		new(reedsolomon.LowLevel).GalMulSlice(plan.Coefficients()[0][i], l.fragment(s, input), term)
		nodes, sums = append(nodes, l.machines[input]), append(sums, term)
	}
	took := timed(func() {
		for step := 1; step < len(nodes); step *= 2 {
			var round errgroup.Group
			for to := 0; to+step < len(nodes); to += 2 * step {
				round.Go(func() error { return transfer(nodes[to+step], nodes[to], sums[to+step], sums[to]) })
			}
			l.Must(round.Wait())
		}
	})
	// Headers and outer checksums are not coded.
	if last := len(sums[0]) - disk.BlockSize; !bytes.Equal(sums[0][last:][:4088], l.fragment(s, 0)[last:][:4088]) {
		l.b.Fatal("PPR gave other bytes than the original")
	}
	return took
}
