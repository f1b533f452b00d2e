package lrc

import (
	"strings"
	"testing"
)

func TestParse(t *testing.T) {
	type facts struct {
		name                                   string
		fragments, data, tolerance, redundancy int
		overhead                               float64
	}
	for name, want := range map[string]facts{
		"LRC : 6, 2,\t2": {"lrc:6,2,2", 10, 6, 3, 4, 10.0 / 6},
		"Rs:010,4":       {"rs:10,4", 14, 10, 4, 4, 1.4},
		"mirror:3":       {"mirror:3", 3, 1, 2, 2, 3},
	} {
		c := parse(t, name)
		if got := (facts{c.String(), c.Fragments(), c.DataSymbols(), c.Tolerance(), c.Redundancy(), c.Overhead()}); got != want {
			t.Errorf("%q is %+v, want %+v", name, got, want)
		}
		if parse(t, want.name) != c {
			t.Errorf("%q is not remembered as %s", name, want.name)
		}
	}
}

var refusals = []struct{ name, reason, nearest string }{
	{"", "one of lrc:K,L,R, rs:K,M, mirror:N", ""},
	{"raid:5", "one of lrc:K,L,R", ""},
	{"mirror", "as in mirror:2", ""},
	{"lrc:6,2", "write lrc:K,L,R", ""},
	{"rs:4,2,", "write rs:K,M", ""},
	{"rs:4,-2", "whole numbers", ""},
	{"rs:four,2", "whole numbers", ""},
	{"rs:99999999999999999999,2", "at most 256 fragments", ""},
	{"mirror:1", "not survive any loss", "mirror:2"},
	{"mirror:257", "257 fragments", "mirror:256"},
	{"rs:0,2", "no data", "rs:1,2"},
	{"rs:4,0", "not survive any loss", "rs:4,1"},
	{"rs:253,4", "257 fragments", "rs:252,4"},
	{"rs:300,300", "600 fragments", "rs:1,255"},
	{"lrc:0,0,0", "no data", "rs:1,1"},
	{"lrc:6,0,2", "no local groups", "rs:6,2"},
	{"lrc:2,3,2", "3 local groups need", "lrc:3,3,2"},
	{"lrc:250,4,4", "258 fragments", "lrc:248,4,4"},
	{"lrc:6,2,999", "1007 fragments", "lrc:1,1,254"},
	{"lrc:32,2,2", "maximally recoverable", "lrc:32,3,2"},
	{"lrc:144,18,2", "maximally recoverable", "lrc:144,17,2"},
	{"lrc:136,34,2", "maximally recoverable", "lrc:136,33,2"},
}

func TestRefusalsGiveTheReasonAndTheNearestCode(t *testing.T) {
	for _, tc := range refusals {
		_, err := Parse(tc.name)
		if err == nil {
			t.Errorf("%q is accepted", tc.name)
			continue
		}
		reason, nearest, _ := strings.Cut(err.Error(), "; the nearest code is ")
		if !strings.Contains(reason, tc.reason) || nearest != tc.nearest {
			t.Errorf("got %q, want %q and the code %q", err, tc.reason, tc.nearest)
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add("LRC: 6,2,2")
	for _, tc := range refusals {
		f.Add(tc.name)
	}
	f.Fuzz(func(t *testing.T, name string) {
		c, err := Parse(name)
		if err != nil {
			if _, nearest, ok := strings.Cut(err.Error(), "; the nearest code is "); ok && !strings.Contains(name, "nearest") {
				parse(t, nearest)
			}
			return
		}
		if again := parse(t, c.String()); again.String() != c.String() || !again.Verify(encodedRow(c, 4), make([]byte, 4)) {
			t.Errorf("%q is %s, which parses to a different code", name, c)
		}
	})
}

func TestDefault(t *testing.T) {
	table := strings.Fields(`mirror:2 rs:2,1 rs:2,2 rs:3,2 rs:4,2 lrc:4,2,1 lrc:4,2,1 lrc:6,2,1 lrc:6,2,2 lrc:6,2,2
		lrc:8,2,2 lrc:8,2,2 lrc:10,2,2 lrc:10,2,2 lrc:12,2,2 lrc:12,2,2`)
	for i, want := range table {
		if c, err := Default(i + 2); err != nil || c.String() != want {
			t.Errorf("%d disks: got %v, %v, want %s", i+2, c, err, want)
		}
	}
	if c, err := Default(1); err == nil {
		t.Errorf("one disk gets %s", c)
	}
}

func TestShortenKeepsTheTolerance(t *testing.T) {
	for _, name := range append([]string{"mirror:4", "lrc:5,3,0", "lrc:3,3,2", "lrc:12,3,4", "lrc:75,18,2"}, defaults...) {
		c := parse(t, name)
		for disks := -1; disks <= c.Fragments()+1; disks++ {
			short := c.Shorten(disks)
			width := min(max(disks, c.Tolerance()+1), c.Fragments())
			if short.Fragments() != width || short.Tolerance() != c.Tolerance() || disks >= c.Fragments() && short != c {
				t.Errorf("%s on %d disks is %s", c, disks, short)
			}
		}
	}
}
