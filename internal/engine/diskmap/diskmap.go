// Package diskmap works out how safe a segment is, from the members' states at one moment.
// It keeps no state and does no I/O.
package diskmap

import (
	"slices"

	"github.com/lrcfs/lrcfs/internal/pool"
	"github.com/lrcfs/lrcfs/internal/segment"
)

// A Map is the members at one moment, by number. A number that is no member's reads as a missing disk.
type Map map[uint32]pool.Member

// Of returns the map of some members.
func Of(members []pool.Member) Map {
	disks := Map{}
	for _, m := range members {
		disks[m.Number] = m
	}
	return disks
}

// IsVerified reports whether what the metadata says of a member's files counts towards tolerance.
// A member that was away may have come back with less, so it counts only after a sweep.
func IsVerified(m pool.Member) bool { return m.Readable() && !m.Unchecked }

// Margin is how many more disks a segment can lose, at worst. Below zero, parts may be unreadable.
func (d Map) Margin(info segment.Info) int { return info.Code.Margin(d.Unsound(info)) }

// Tolerance is Margin as users are told it, which counts only verified members.
func (d Map) Tolerance(info segment.Info) int { return info.Code.Margin(d.Unverified(info)) }

// IsSound reports whether a fragment is whole, and on a disk that can be read.
func (d Map) IsSound(f segment.Fragment) bool {
	return f.State == segment.Whole && d[f.Disk].Readable()
}

// IsWhole reports whether every fragment of a segment is sound.
func (d Map) IsWhole(info segment.Info) bool { return info.Length == 0 || len(d.Unsound(info)) == 0 }

// Unsound lists the fragments of a segment that are damaged or cannot be read.
func (d Map) Unsound(info segment.Info) (fragments []int) {
	for i, f := range info.Fragments {
		if !d.IsSound(f) {
			fragments = append(fragments, i)
		}
	}
	return fragments
}

// Unverified lists the fragments of a segment that do not count towards tolerance.
func (d Map) Unverified(info segment.Info) (fragments []int) {
	for i, f := range info.Fragments {
		if f.State != segment.Whole || !IsVerified(d[f.Disk]) {
			fragments = append(fragments, i)
		}
	}
	return fragments
}

// Disks returns the member that holds each fragment of a segment.
func (d Map) Disks(info segment.Info) []pool.Record {
	disks := make([]pool.Record, len(info.Fragments))
	for i, f := range info.Fragments {
		disks[i] = d[f.Disk].Record
	}
	return disks
}

// RiskWith is the pool.Risk of a segment, if one fragment were on another disk.
func (d Map) RiskWith(info segment.Info, fragment int, target pool.Member) int {
	disks := d.Disks(info)
	disks[fragment] = target.Record
	return pool.Risk(info.Code, disks)
}

// Unreadable is the data of a segment that is known not to decode. Scattered bad
// blocks usually do, so Flawed fragments count only as far as a scrub found them Lost.
// Nor does a disk count that is still being waited for.
func (d Map) Unreadable(info segment.Info) []segment.Range {
	if info.Length == 0 {
		return nil
	}
	mayAnswer := func(m pool.Member) bool { return m.Readable() || m.MayAnswer() || m.MayBeWaking }
	var gone []int
	for i, f := range info.Fragments {
		if (f.State == segment.Missing || !mayAnswer(d[f.Disk])) && !d.hasOldCopy(info, i, mayAnswer) {
			gone = append(gone, i)
		}
	}
	return info.Unreadable(gone)
}

// IsBeyondReach reports whether too many of a segment's disks are away to decode it.
func (d Map) IsBeyondReach(info segment.Info, isHere func(pool.Member) bool) bool {
	var away []int
	for i, f := range info.Fragments {
		if !isHere(d[f.Disk]) && !d.hasOldCopy(info, i, isHere) {
			away = append(away, i)
		}
	}
	return info.Code.Margin(away) < 0
}

func (d Map) hasOldCopy(info segment.Info, fragment int, on func(pool.Member) bool) bool {
	return slices.ContainsFunc(info.OldCopies, func(c segment.Copy) bool {
		return c.Fragment == fragment && on(d[c.Disk])
	})
}
