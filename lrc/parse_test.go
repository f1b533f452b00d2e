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
	{"", "one of mirror:N, rs:K,M, lrc:K,L,R, lrc+1:K,L,R", ""},
	{"raid:5", "one of mirror:N", ""},
	{"mirror", "as in mirror:3", ""},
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
	{"lrc+1:6,2,0", "no global parities", "lrc+1:6,2,1"},
	{"lrc+1:1,1,2", "saves nothing", "lrc+1:2,1,2"},
	{"lrc+1:32,2,2", "maximally recoverable", "lrc+1:32,1,2"},
	{"pyramid:2,3,1", "3 local groups need", "pyramid:3,3,1"},
	{"xorbas:10,2,0", "no global parities", "xorbas:10,2,1"},
	{"optimal:13,6,3", "leave one of 13", "optimal:12,6,3"},
	{"optimal:12,10,3", "at most 9 of data", "optimal:12,9,3"},
	{"optimal:12,6,6", "less than K", "optimal:12,7,6"},
	{"optimal:27,16,8", "polynomial of degree 9", "optimal:26,16,8"},
	{"optimal:9000,8000,500", "9000 fragments", "optimal:256,254,253"},
	{"clay:4,1", "at least 2 parities", "clay:4,2"},
	{"clay:10,4", "4^4 pieces", "clay:8,4"},
	{"clay:60000,2", "2^30001 pieces", "clay:10,2"},
	{"mbr:5,5", "less than N", "mbr:6,5"},
	{"mbr:30,20", "435 different symbols", "mbr:23,20"},
	{"product:0,3", "no data", "product:1,3"},
	{"product:16,16", "289 fragments", "product:14,16"},
	{"hier:24,14,10,8,3", "whole local groups", "hier:24,14,12,8,3"},
	{"hier:25,14,12,8,3", "whole middle groups", "hier:24,14,12,8,3"},
	{"hier:24,14,12,9,3", "J must be from 1 to 8", "hier:24,14,12,8,3"},
	{"hier:24,17,12,8,3", "from 9 to 16", "hier:24,16,12,8,3"},
	{"mbr-lrc:5,3,1,2", "at least 2 local groups", "mbr-lrc:5,3,2,2"},
	{"mbr-lrc:5,3,2,9", "holds 9 symbols", "mbr-lrc:6,3,2,9"},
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
		if again := parse(t, c.String()); again.String() != c.String() || !again.Verify(encodedRow(c, 4)) {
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

func checkShorten(t *testing.T, c *Code) {
	t.Helper()
	for disks := -1; disks <= c.Fragments()+1; disks++ {
		short := c.Shorten(disks)
		width := min(max(disks, c.Tolerance()+1), c.Fragments())
		if short.Fragments() != width || short.Tolerance() != c.Tolerance() || disks >= c.Fragments() && short != c {
			t.Errorf("%s on %d disks is %s", c, disks, short)
		}
	}
}

func TestShortenKeepsTheTolerance(t *testing.T) {
	for _, name := range append([]string{"mirror:4", "lrc:5,3,0", "lrc:3,3,2", "lrc:12,3,4", "lrc:75,18,2"}, defaults...) {
		checkShorten(t, parse(t, name))
	}
	for _, f := range Families() {
		checkShorten(t, parse(t, f.Example))
	}
}

func TestShortenStaysInTheFamilyIfItCan(t *testing.T) {
	for name, want := range map[string]string{
		"lrc+1:6,2,2": "lrc+1:5,2,2", "pyramid:12,2,2": "pyramid:11,2,2", "xorbas:10,2,4": "xorbas:9,2,4",
		"optimal:12,6,3": "optimal:11,5,3", "clay:8,4": "clay:7,4", "mbr:5,3": "mbr:4,2",
		"optimal:10,5,3": "rs:6,3", "product:3,3": "rs:12,3", "hier:24,14,12,8,3": "rs:18,5", "mbr-lrc:5,3,2,2": "rs:6,3",
	} {
		if c := parse(t, name); c.Shorten(c.Fragments()-1).String() != want {
			t.Errorf("%s less a disk is %s, want %s", c, c.Shorten(c.Fragments()-1), want)
		}
	}
}
