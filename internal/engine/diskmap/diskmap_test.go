package diskmap

import (
	"fmt"
	"testing"

	"github.com/lrcfs/lrcfs/internal/disk"
	"github.com/lrcfs/lrcfs/internal/pool"
	"github.com/lrcfs/lrcfs/internal/pool/pooltest"
	"github.com/lrcfs/lrcfs/internal/segment"
)

// healthy returns a segment of rs:2,2 with fragment i on member i, and five members.
func healthy(t *testing.T) (Map, segment.Info) {
	var members []pool.Member
	for number := range uint32(5) {
		record := pool.Record{Number: number, Tags: pool.Tags{FaultDomain: fmt.Sprint(number)}}
		members = append(members, pool.Member{Record: record, Disk: new(disk.Disk), State: pool.Online})
	}
	return Of(members), segment.Info{
		Code: pooltest.Code(t, "rs:2,2"), SymbolBlocks: 4, Length: 100_000, Sealed: true,
		Fragments: []segment.Fragment{{Disk: 0}, {Disk: 1}, {Disk: 2}, {Disk: 3}},
	}
}

type harm func(d Map, info *segment.Info, i uint32)

func onMember(change func(*pool.Member)) harm {
	return func(d Map, _ *segment.Info, i uint32) {
		m := d[i]
		change(&m)
		d[i] = m
	}
}

func onFragment(state segment.State) harm {
	return func(_ Map, info *segment.Info, i uint32) { info.Fragments[i].State = state }
}

var (
	missing   = onMember(func(m *pool.Member) { m.Disk, m.State = nil, pool.Missing })
	waking    = onMember(func(m *pool.Member) { m.Disk, m.State, m.MayBeWaking = nil, pool.Missing, true })
	hung      = onMember(func(m *pool.Member) { m.State = pool.Hung })
	failed    = onMember(func(m *pool.Member) { m.State = pool.Failed })
	readOnly  = onMember(func(m *pool.Member) { m.State = pool.ReadOnly })
	unchecked = onMember(func(m *pool.Member) { m.Unchecked = true })
)

func TestWhatEachHarmCosts(t *testing.T) {
	for _, c := range []struct {
		name              string
		harm              harm
		margin, tolerance int  // with one fragment harmed
		losesData         bool // with three
	}{
		{"read-only", readOnly, 2, 2, false},
		{"unchecked", unchecked, 2, 1, false},
		{"hung", hung, 1, 1, false},
		{"waking", waking, 1, 1, false},
		{"flawed fragment", onFragment(segment.Flawed), 1, 1, false},
		{"missing fragment", onFragment(segment.Missing), 1, 1, true},
		{"missing", missing, 1, 1, true},
		{"failed", failed, 1, 1, true},
		{"no member", func(d Map, _ *segment.Info, i uint32) { delete(d, i) }, 1, 1, true},
	} {
		t.Run(c.name, func(t *testing.T) {
			d, info := healthy(t)
			c.harm(d, &info, 0)
			if d.Margin(info) != c.margin || d.Tolerance(info) != c.tolerance || d.IsWhole(info) != (c.margin == 2) {
				t.Errorf("margin %d, tolerance %d, whole %v", d.Margin(info), d.Tolerance(info), d.IsWhole(info))
			}
			c.harm(d, &info, 1)
			if lost := d.Unreadable(info); len(lost) > 0 {
				t.Errorf("%v is lost within the code's tolerance", lost)
			}
			c.harm(d, &info, 2)
			if lost := d.Unreadable(info); len(lost) > 0 != c.losesData {
				t.Errorf("beyond the code's tolerance, %v is lost", lost)
			}
			info.Length = 0
			if !d.IsWhole(info) || len(d.Unreadable(info)) > 0 {
				t.Error("an empty segment counts as harmed")
			}
		})
	}
}

func TestAnOldCopyKeepsDataInReachButAddsNoMargin(t *testing.T) {
	d, info := healthy(t)
	for i := range uint32(3) {
		missing(d, &info, i)
	}
	expect := func(when string, lost bool) {
		t.Helper()
		beyond, unreadable := d.IsBeyondReach(info, pool.Member.Readable), d.Unreadable(info)
		if beyond != lost || len(unreadable) > 0 != lost || d.Margin(info) >= 0 {
			t.Errorf("%s: beyond reach %v, unreadable %v, margin %d", when, beyond, unreadable, d.Margin(info))
		}
	}
	info.OldCopies = []segment.Copy{{Fragment: 3, Disk: 4}}
	expect("with a copy of the fragment that is here", true)
	info.OldCopies[0].Fragment = 0
	expect("with a copy of one that is away", false)
	missing(d, &info, 4)
	expect("with that copy away too", true)
}

func TestCrowdingAFaultDomainIsTheGreaterRisk(t *testing.T) {
	d, info := healthy(t)
	onMember(func(m *pool.Member) { m.FaultDomain = d[1].FaultDomain })(d, &info, 2)
	neighbour := d[4]
	neighbour.FaultDomain = d[1].FaultDomain
	if apart, together := d.RiskWith(info, 0, d[4]), d.RiskWith(info, 0, neighbour); apart >= together {
		t.Errorf("the risk is %d in a domain of its own, and %d in a shared one", apart, together)
	}
}
