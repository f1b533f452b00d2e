package lrc

import (
	"bytes"
	"encoding/hex"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

func TestGoldenParity(t *testing.T) {
	files, err := filepath.Glob("../testdata/parity/*.txt")
	if err != nil {
		t.Fatal(err)
	}
	pinned := map[string]bool{}
	for _, file := range files {
		text, err := os.ReadFile(file)
		if err != nil {
			t.Fatal(err)
		}
		lines := strings.Fields(string(text))
		c := parse(t, lines[0])
		pinned[c.String()], pinned[c.family.name] = true, true
		if got := parityOfIdentity(c); !slices.Equal(got, lines[1:]) {
			t.Errorf("%s would no longer decode what it stored: its parity is\n%s", c, strings.Join(got, "\n"))
		}
	}
	for _, f := range families {
		if !pinned[f.name] {
			t.Errorf("no %s code has a golden vector", f.name)
		}
	}
	for _, name := range defaults {
		if !pinned[name] {
			t.Errorf("default code %s has no golden vector", name)
		}
	}
}

func parityOfIdentity(c *Code) (parity []string) {
	row := randomSymbols(c.Fragments()*c.Symbols(), c.DataSymbols())
	for i := range c.DataSymbols() {
		row[c.Home(i)] = unitVector(c.DataSymbols(), i)
	}
	c.Encode(row)
	for s, symbol := range row {
		if !slices.Contains(c.homes, s) {
			parity = append(parity, hex.EncodeToString(symbol))
		}
	}
	return parity
}

func TestEveryLengthMatchesSlowArithmetic(t *testing.T) {
	for _, name := range []string{"mirror:3", "rs:3,3", "lrc:12,2,2", "rs:23,10", "rs:4,11"} {
		c := parse(t, name)
		for _, length := range []int{0, 1, 31, 32, 33, 64, 127, 129, 4092, pieceSize, pieceSize + 1, 2*pieceSize + 97} {
			row, data := encodedRow(c, length), pick(randomSymbols(c.Fragments(), length), c.homes)
			for s := range row {
				if !bytes.Equal(row[s], slowSum(c.generator[s], data)) {
					t.Errorf("%s: symbol %d of %d bytes is wrong", c, s, length)
				}
			}
			if !c.Verify(row) || rebuild(t, c, row, 0, 2) == nil {
				t.Errorf("%s: a row of %d bytes does not decode", c, length)
			}
		}
	}
}

func TestVerifyNoticesAnyChangedSymbol(t *testing.T) {
	const length = pieceSize + 5
	for _, name := range []string{"mirror:3", "rs:4,2", "lrc:5,2,2", "lrc:3,3,1", "lrc:6,2,4", "lrc:20,2,2", "rs:4,11"} {
		c := parse(t, name)
		row := encodedRow(c, length)
		for s := range row {
			for _, at := range []int{0, pieceSize - 1, length - 1} {
				row[s][at] ^= 0x40
				if c.Verify(row) {
					t.Errorf("%s: byte %d of symbol %d changed unnoticed", c, at, s)
				}
				row[s][at] ^= 0x40
			}
		}
		if !c.Verify(row) {
			t.Errorf("%s: a good row does not verify", c)
		}
	}
}

func TestAllocationsOfHotPaths(t *testing.T) {
	const pieces, passes = 4, 2
	c := parse(t, "lrc:12,2,2")
	row := encodedRow(c, pieces*pieceSize)
	_, cost := without(c, 0, 1)
	local := rebuild(t, c, row, 0)
	inputs, outputs := pick(row, local.Inputs()), randomSymbols(1, len(row[0]))
	for name, test := range map[string]struct {
		call func()
		most float64
	}{
		"Parse":        {func() { _, _ = Parse("lrc:12,2,2") }, 0},
		"Plan":         {func() { _, _ = c.Plan([]int{0, 1}, cost) }, 0},
		"local repair": {func() { local.Apply(inputs, outputs) }, 0},
		"Encode":       {func() { c.Encode(row) }, pieces * passes},
		"Verify":       {func() { c.Verify(row) }, pieces * passes},
	} {
		if n := testing.AllocsPerRun(100, test.call); n > test.most {
			t.Errorf("%s allocates %v times, want %v at most", name, n, test.most)
		}
	}
}

func TestMisusePanicsWithAReason(t *testing.T) {
	c := parse(t, "rs:2,1")
	row := encodedRow(c, 8)
	p := rebuild(t, c, row, 0)
	for want, call := range map[string]func(){
		"lrc: got 2 symbols, want 3":                   func() { c.Encode(row[:2]) },
		"lrc: symbols differ in length: 8 and 7 bytes": func() { c.Encode([][]byte{row[0], row[1], row[2][:7]}) },
		"lrc: got 3 inputs, want 2":                    func() { p.Apply(row, row[:1]) },
		"lrc: inputs have 8 bytes and outputs 4":       func() { p.Apply(row[1:], [][]byte{row[0][:4]}) },
		"lrc: code rs:2,1 has no fragment 3":           func() { c.Margin([]int{3}) },
	} {
		t.Run(want, func(t *testing.T) {
			defer func() {
				if got := recover(); got != want {
					t.Errorf("got %v", got)
				}
			}()
			call()
		})
	}
}
