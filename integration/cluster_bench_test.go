//go:build long && root

package integration

import (
	"fmt"
	"io"
	"os"
	"slices"
	"testing"
	"time"

	"github.com/lrcfs/lrcfs/integration/internal/harness"
	"github.com/lrcfs/lrcfs/internal/disk"
)

// The links are slow enough for two cores to keep a dozen of them busy.
const (
	linkMbit = 100
	fullRows = 64 // of 1 MiB in each fragment
	someRows = 16
)

// BenchmarkCluster prints the figures of docs/cluster.md. Run it with make bench-cluster.
func BenchmarkCluster(b *testing.B) {
	for _, part := range []struct {
		name string
		run  func(*lab)
	}{
		{"rs:10,4", func(l *lab) { benchRepair(l, "rs:10,4") }},
		{"lrc:12,2,2", func(l *lab) { benchRepair(l, "lrc:12,2,2") }},
		{"widths", benchWidths}, {"reads", benchReads}, {"racks", benchRacks},
		{"weights", benchWeights}, {"turns", benchTurns}, {"streams", benchStreams},
	} {
		b.Run(part.name, func(b *testing.B) { part.run(newLab(b)) })
	}
}

func median(measure func() time.Duration) time.Duration {
	times := []time.Duration{measure(), measure(), measure()}
	slices.Sort(times)
	return times[1]
}

func compare(what string, ours time.Duration, baseline string, theirs time.Duration) {
	fmt.Printf("%-44s %6.2f s; %-22s %6.2f s; %.2f x, %4.1f%% less\n", what, ours.Seconds(), baseline, theirs.Seconds(),
		float64(ours)/float64(theirs), 100-100*float64(ours)/float64(theirs))
}

func benchRepair(l *lab, code string) {
	s := l.write(code, fullRows)
	one := median(func() time.Duration { return l.rebuild(l.store(everything), s, 0) })
	compare(code+", one fragment", one, "sent directly", l.sendDirectly(s))
	compare(code+", one fragment", one, "conventional", l.rebuild(l.store(noChains), s, 0))
	compare(code+", one fragment", one, "PPR", l.repairByPPR(s))
	four := []int{0, 1, 6, 7}
	compare(code+", four fragments", l.rebuild(l.store(everything), s, four...), "conventional",
		l.rebuild(l.store(noChains), s, four...))
}

func benchWidths(l *lab) {
	for _, k := range []int{6, 8, 12} {
		s := l.write(fmt.Sprintf("rs:%d,4", k), fullRows)
		chain := median(func() time.Duration { return l.rebuild(l.store(everything), s, 0) })
		compare(s.Code.String()+", one fragment", chain, "sent directly", l.sendDirectly(s))
	}
}

func benchReads(l *lab) {
	s := l.write("rs:10,4", someRows)
	compare("degraded reads of 1 MiB", l.readLost(everything, s), "conventional", l.readLost(noChains, s))
	l.client.CapEach(l.machines, linkMbit/10)
	compare("the same, each helper to reader at a tenth", l.readLost(everything, s), "not cyclic", l.readLost(noSpeeds, s))
}

func benchRacks(l *lab) {
	s := l.write("rs:10,4", someRows)
	l.splitIntoRacks(linkMbit / 4)
	chain := median(func() time.Duration { return l.rebuild(l.store(everything), s, 0) })
	compare("three racks, uplinks at a quarter", chain, "racks unknown", l.rebuild(l.store(noSpeeds|noRacks), s, 0))
}

func benchWeights(l *lab) {
	s := l.write("rs:10,4", someRows)
	l.machines[3].Cap(linkMbit / 5)
	l.machines[8].Cap(linkMbit / 5)
	chain := median(func() time.Duration { return l.rebuild(l.store(everything), s, 0) })
	compare("two helpers at a fifth", chain, "links not measured", l.rebuild(l.store(noSpeeds), s, 0))
}

// benchTurns rebuilds a disk. A store that is made anew for each segment has no memory of turns.
func benchTurns(l *lab) {
	s := l.write("rs:10,4", 8)
	remembering := l.store(noSpeeds)
	for _, inTurn := range []bool{true, false} {
		before, took := l.sentByEach(), time.Duration(0)
		for range 13 {
			store := remembering
			if !inTurn {
				store = l.store(noSpeeds)
			}
			took += l.rebuild(store, s, 0)
		}
		sent := l.sentByEach()
		for i := range sent {
			sent[i] -= before[i]
		}
		fmt.Printf("13 segments, helpers in turn: %-5t %6.2f s; the busiest sent %.1f fragments\n",
			inTurn, took.Seconds(), float64(slices.Max(sent))/float64(s.FragmentSize()))
	}
}

// benchStreams counts only the bytes of fragments as filling the link, and no headers.
func benchStreams(l *lab) {
	const size, overhead = 256 * harness.MiB, 10.0 / 6
	l.Lrcfs(append([]string{"init", "--code", "lrc:6,2,2"}, l.addresses[:10]...)...).Exits(0)
	l.MountDisks(l.addresses[:1])
	data := harness.Random(1, size)
	for _, mbit := range []int{linkMbit, 1000} {
		for _, m := range append(l.machines[:10:10], l.client) {
			m.Cap(mbit)
		}
		fill := func(bytes float64, took time.Duration) float64 {
			return 100 * 8 * bytes / took.Seconds() / (float64(mbit) * 1e6)
		}
		path := l.In(fmt.Sprint(mbit))
		sent, _ := l.client.Traffic()
		writing := timed(func() { l.WriteFile(path, data) })
		sentAfter, received := l.client.Traffic()
		l.Unmount()
		l.MountDisks(l.addresses[:1])
		reading := timed(func() {
			f, err := os.Open(path)
			l.Must(err)
			defer f.Close()
			_, err = io.CopyBuffer(struct{ io.Writer }{io.Discard}, struct{ io.Reader }{f}, disk.Alloc(harness.MiB))
			l.Must(err)
		})
		_, receivedAfter := l.client.Traffic()
		fmt.Printf("a stream at %4d Mbit/s: writing fills %.0f%% of the link (%.0f%% with all else), reading %.0f%% (%.0f%%)\n", mbit,
			fill(size*overhead, writing), fill(float64(sentAfter-sent), writing), fill(size, reading),
			fill(float64(receivedAfter-received), reading))
	}
	l.Unmount()
}

func timed(action func()) time.Duration {
	began := time.Now()
	action()
	return time.Since(began)
}
