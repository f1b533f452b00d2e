package main

import (
	"bytes"
	"crypto/rand"
	"fmt"
	"runtime"
	"slices"
	"time"

	"golang.org/x/sys/unix"

	"github.com/lrcfs/lrcfs/lrc"
)

// Both codes have twelve symbols of data, which come first, and four of parity.
const dataSymbols, paritySymbols = 12, 4

// A coder works on one row. rebuild computes its first symbol from the others.
type coder struct{ encode, rebuild func() }

// coders make a coder for a row, and a buffer to rebuild into. The isal build tag adds one.
var coders = map[string]func(symbols [][]byte, rebuilt []byte) (coder, error){ourCoder: newLRC}

// coderRuntimeDivisor gives each measurement of a coder its share of --runtime.
const coderRuntimeDivisor = 5

const ourCoder, peerCoder = "lrc:12,2,2", "ISA-L"

func coderPart() part {
	return part{
		name: "coder", short: "Encode and rebuild on one core, beside ISA-L",
		rows: []string{"encode", "decode"}, run: (*session).coder,
	}
}

func (s *session) coder() {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	if coders[peerCoder] == nil {
		progress("ISA-L is left out: install libisal-dev and build with -tags isal, as make bench does")
	}
	t := &table{
		Name: "coder", Title: "The coder, on one core", Columns: []string{ourCoder, peerCoder}, Subject: ourCoder,
	}
	for _, kib := range []int{64, 1024} {
		encode, decode := fmt.Sprintf("encode, %d KiB", kib), fmt.Sprintf("decode, %d KiB", kib)
		t.Rows = append(t.Rows, row{Name: encode, Unit: "GB/s of data"}, row{Name: decode, Unit: "GB/s rebuilt"})
		s.attempt(fmt.Sprintf("coder: symbols of %d KiB", kib), func(sh *shell) {
			sh.check(s.compareCoders(t, kib<<10, encode, decode))
		})
		t.expectRatio(encode, ourCoder, peerCoder, atLeast, 1.2)
		t.expectRatio(decode, ourCoder, peerCoder, atLeast, 3)
	}
	s.publish(t)
}

func (s *session) compareCoders(t *table, length int, encode, decode string) error {
	// C may keep pointers to mapped memory.
	size := (dataSymbols + paritySymbols + 1) * length
	memory, err := unix.Mmap(-1, 0, size, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_ANON|unix.MAP_PRIVATE)
	if err != nil {
		return err
	}
	defer unix.Munmap(memory) //nolint:errcheck // it fails only for what was not mapped
	_, _ = rand.Read(memory)  // never fails
	buffers := slices.Collect(slices.Chunk(memory, length))
	rebuilt, symbols := buffers[0], buffers[1:]
	for range s.rounds {
		for _, name := range t.Columns {
			if coders[name] == nil || s.ctx.Err() != nil {
				continue
			}
			c, err := coders[name](symbols, rebuilt)
			if err != nil {
				return err
			}
			clear(rebuilt)
			c.encode()
			c.rebuild()
			if !bytes.Equal(rebuilt, symbols[0]) {
				return fmt.Errorf("%s rebuilt the wrong bytes", name)
			}
			if s.wants("encode") {
				t.add(name, figures{
					encode: callsPerSecond(s.runtime/coderRuntimeDivisor, c.encode) * float64(dataSymbols*length) / 1e9,
				})
			}
			if s.wants("decode") {
				t.add(name, figures{
					decode: callsPerSecond(s.runtime/coderRuntimeDivisor, c.rebuild) * float64(length) / 1e9,
				})
			}
		}
	}
	return nil
}

// callsPerSecond counts seconds of CPU time, which leaves out the turns of other programs.
func callsPerSecond(duration time.Duration, call func()) float64 {
	before, calls := cpuSeconds(), 0.0
	for start := time.Now(); time.Since(start) < duration; calls++ {
		call()
	}
	return calls / (cpuSeconds() - before)
}

func cpuSeconds() float64 {
	var used unix.Timespec
	_ = unix.ClockGettime(unix.CLOCK_PROCESS_CPUTIME_ID, &used) // every Linux has this clock
	return float64(used.Nano()) / 1e9
}

func newLRC(symbols [][]byte, rebuilt []byte) (coder, error) {
	code, err := lrc.Parse(ourCoder)
	if err != nil {
		return coder{}, err
	}
	cost := slices.Repeat([]int{1}, len(symbols))
	cost[0] = lrc.Unavailable
	plan, err := code.Plan([]int{0}, cost)
	if err != nil {
		return coder{}, err
	}
	var inputs [][]byte
	for _, i := range plan.Inputs() {
		inputs = append(inputs, symbols[i])
	}
	outputs := [][]byte{rebuilt}
	return coder{encode: func() { code.Encode(symbols) }, rebuild: func() { plan.Apply(inputs, outputs) }}, nil
}
