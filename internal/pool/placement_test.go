package pool

import (
	"fmt"
	"math"
	"slices"
	"testing"

	"github.com/lrcfs/lrcfs/lrc"
)

const terabyte = 1e12

func parse(t *testing.T, name string) *lrc.Code {
	t.Helper()
	code, err := lrc.Parse(name)
	if err != nil {
		t.Fatal(err)
	}
	return code
}

// disksOf returns disks of so many terabytes, which tag may then label.
func disksOf(code *lrc.Code, sizes []int, tag func(i int, tags *Tags)) (disks []Candidate) {
	for i, size := range sizes {
		m := Member{Record: Record{Number: uint32(i), Slot: i}, State: Online, Role: code.Role(i % code.Fragments())}
		if tag != nil {
			tag(i, &m.Tags)
		}
		disks = append(disks, Candidate{Member: m, Room: int64(size) * terabyte})
	}
	return disks
}

func policyFor(code *lrc.Code, disks []Candidate) Policy {
	var members []Member
	for _, d := range disks {
		members = append(members, d.Member)
	}
	return NewPolicy(code, members)
}

// fill places segments until there is no room, and returns the terabytes of data.
func fill(policy Policy, disks []Candidate, check func(*lrc.Code, []Record)) (stored float64) {
	const fragment = terabyte / 50
	disks = slices.Clone(disks)
	for {
		roomy := slices.DeleteFunc(slices.Clone(disks), func(c Candidate) bool { return c.Room < fragment })
		if policy.Width(roomy) <= policy.Code.Tolerance() {
			return stored / terabyte
		}
		code, placed := policy.Place(roomy)
		check(code, records(placed))
		for _, c := range placed {
			disks[c.Number].Room -= fragment
		}
		stored += fragment * float64(len(placed)) / code.Overhead()
	}
}

func TestMixedSizesFillAsPredicted(t *testing.T) {
	inPairs := func(i int, tags *Tags) { tags.FaultDomain = fmt.Sprint(i / 2) }
	inFours := func(i int, tags *Tags) { tags.FaultDomain = fmt.Sprint(i / 4) }
	mixed := []int{4, 4, 4, 8, 8, 8, 8, 12, 12, 16, 16, 20}
	for _, c := range []struct {
		code  string
		sizes []int
		tag   func(int, *Tags)
		least float64
	}{
		{"lrc:6,2,2", mixed, nil, 52.8},
		{"lrc:6,2,2", []int{4, 4, 8, 8, 8, 8, 8, 8, 8, 8}, nil, 39.9},
		{"lrc:6,2,2", mixed, inPairs, 52.8},
		{"lrc:6,2,2", slices.Repeat([]int{4, 8, 8, 12}, 4), inFours, 72},
		{"mirror:2", []int{2, 2, 4}, nil, 3.99},
		{"mirror:2", []int{1, 1, 6, 6}, inPairs, 1.99},
	} {
		code := parse(t, c.code)
		disks := disksOf(code, c.sizes, c.tag)
		policy := policyFor(code, disks)
		stored := fill(policy, disks, func(short *lrc.Code, on []Record) {
			if short.Tolerance() != code.Tolerance() || DomainMargin(short, on, nil) < 1 {
				t.Fatalf("%s on %v: %s is placed on %+v", code, c.sizes, short, on)
			}
		})
		predicted := float64(policy.Capacity(disks)) / terabyte
		if stored < c.least || math.Abs(predicted-stored) > stored/25 {
			t.Errorf("%s on %v stores %.1f TB, want %.1f or more; %.1f were predicted", code, c.sizes, stored, c.least,
				predicted)
		}
	}
}

func TestAFaultDomainOfFourGetsAPatternThatDecodes(t *testing.T) {
	code := parse(t, "lrc:6,2,2")
	// In their usual roles, these four would be one whole local group.
	disks := disksOf(code, slices.Repeat([]int{1}, 10), func(i int, tags *Tags) {
		if code.Role(i).Group == 0 {
			tags.FaultDomain = "shelf"
		}
	})
	if DomainMargin(code, records(disks), nil) != 0 {
		t.Fatal("the usual roles should not survive the loss of the shelf")
	}
	fill(policyFor(code, disks), disks, func(code *lrc.Code, on []Record) {
		if DomainMargin(code, on, nil) != 1 {
			t.Fatalf("%s on %+v does not survive the loss of one domain", code, on)
		}
	})
}

func TestReadsStayLocalWithAnUpgradeDomainOffline(t *testing.T) {
	for _, c := range []struct {
		code           string
		disks, domains int
	}{{"lrc:6,2,2", 10, 5}, {"lrc:6,2,2", 20, 4}, {"lrc:12,2,2", 16, 8}} {
		code := parse(t, c.code)
		disks := disksOf(code, slices.Repeat([]int{1}, c.disks),
			func(i int, tags *Tags) { tags.UpgradeDomain = fmt.Sprint(i * c.domains / c.disks) })
		_, placed := policyFor(code, disks).Place(disks)
		seen := map[string]bool{}
		for fragment, d := range placed {
			at := fmt.Sprint(d.UpgradeDomain, " has group ", code.Role(fragment).Group)
			if seen[at] && code.Role(fragment).Group >= 0 {
				t.Errorf("%+v: domain %s twice", c, at)
			}
			seen[at] = true
		}
	}
}

func TestDisksKeepTheirRoles(t *testing.T) {
	code := parse(t, "lrc:6,2,2")
	disks := disksOf(code, []int{3, 1, 4, 1, 5, 9, 2, 6, 5, 3}, nil)
	_, placed := policyFor(code, disks).Place(disks)
	for fragment, d := range placed {
		if d.Slot != fragment {
			t.Errorf("fragment %d is on slot %d", fragment, d.Slot)
		}
	}
}

func TestCopiesPreferFastDisksButNeverOneDomain(t *testing.T) {
	code := parse(t, "rs:4,2")
	disks := disksOf(code, []int{1, 1, 1, 9, 8, 7}, func(i int, tags *Tags) {
		*tags = Tags{Fast: i < 3, FaultDomain: []string{"a", "a", "a", "a", "b", "b"}[i]}
	})
	var got []uint32
	for _, c := range Spread(3, disks) {
		got = append(got, c.Number)
	}
	if !slices.Equal(got, []uint32{0, 1, 4}) {
		t.Errorf("the copies are on %v", got)
	}
}
