package main

import (
	"fmt"
	"slices"
)

var (
	raceTargets = []string{"lrcfs", "ext4", "mergerfs", "btrfs", "zfs-fuse", "gluster"}

	// rateRows are the workloads of one program at a time.
	rateRows = []row{
		{Name: "seq-write", Unit: "MB/s"}, {Name: "seq-read", Unit: "MB/s"},
		{Name: "rand-read", Unit: "IO/s"}, {Name: "rand-write", Unit: "IO/s"}, {Name: "fsync", Unit: "IO/s"},
		{Name: "untar", Unit: "files/s"}, {Name: "walk", Unit: "files/s"}, {Name: "read-tree", Unit: "files/s"},
		{Name: "remove", Unit: "files/s"}, {Name: "degraded-read", Unit: "MB/s"},
	}
	soloRows = slices.Concat(rateRows, []row{
		{Name: "space", Unit: "×"}, {Name: "write-cpu", Unit: "s/GB"}, {Name: "read-cpu", Unit: "s/GB"},
	})
	concurrentRows = []row{
		{Name: "8-writers", Unit: "MB/s"}, {Name: "8-readers", Unit: "MB/s"}, {Name: "read-p99", Unit: "ms"},
		{Name: "fsync-p99", Unit: "ms"},
	}
	raceRows = slices.Concat(soloRows, concurrentRows,
		[]row{{Name: "tree-space", Unit: "×"}, {Name: "memory", Unit: "MB"}})
)

func racePart() part {
	return part{
		name: "race", short: "Run the same workloads through a mount of lrcfs and of each peer",
		rows: rowNames(raceRows), targets: raceTargets, mounts: true, run: (*session).race,
	}
}

func (s *session) race() {
	small, ok := s.packTree()
	if !ok {
		return
	}
	t := &table{Name: "race", Title: "Through the mount", Columns: s.chosen(raceTargets), Subject: "lrcfs"}
	// Memory is measured whatever else is.
	t.Rows = slices.DeleteFunc(slices.Clone(raceRows), func(r row) bool {
		return !s.wants(r.Name) && r.Name != "memory"
	})
	for round := range s.rounds {
		for _, name := range t.Columns {
			if name == "gluster" && round > 0 {
				continue // one round takes longer than all the others
			}
			s.attempt(fmt.Sprintf("race, round %d: %s", round+1, name), func(sh *shell) {
				t.record(sh, name, s.raceOnce(sh, name, small))
			})
		}
	}
	setRaceGoals(t)
	s.publish(t)
}

// raceOnce gives each group of workloads a new filesystem, so that none cleans up after another.
func (s *session) raceOnce(sh *shell, name string, small tree) figures {
	f, peakMB := figures{}, 0.0
	if s.wants(rowNames(soloRows)...) || s.wants("memory") {
		peakMB = s.withTarget(sh, name, func(t *target) { s.raceSolo(t, small, f) })
	}
	if s.wants(rowNames(concurrentRows)...) {
		peakMB = max(peakMB, s.withTarget(sh, name, func(t *target) { s.raceConcurrent(t, f) }))
	}
	if s.wants("tree-space") {
		peakMB = max(peakMB, s.withTarget(sh, name, func(t *target) {
			small.unpack(t)
			t.cold()
			f["tree-space"] = t.usedBytes() / small.bytes
		}))
	}
	if peakMB > 0 {
		f["memory"] = peakMB
	}
	return f
}

func setRaceGoals(t *table) {
	for _, peer := range []string{"zfs-fuse", "gluster"} {
		for _, r := range rateRows {
			t.expectRatio(r.Name, "lrcfs", peer, atLeast, 1.5)
		}
	}
	for _, name := range []string{"seq-read", "rand-read", "rand-write", "untar", "walk", "read-tree", "remove"} {
		t.expectRatio(name, "lrcfs", "mergerfs", above, 1)
	}
	t.expectRatio("seq-write", "lrcfs", "ext4", atLeast, 0.5)
	t.expectRatio("fsync", "lrcfs", "btrfs", atLeast, 2.5)
	t.expect("lrcfs: degraded-read ÷ seq-read",
		ratio(t.at("degraded-read", "lrcfs"), t.at("seq-read", "lrcfs")), atLeast, 0.85)
	t.expectFigure("space", "lrcfs", atMost, 1.72)
	t.expectRatio("tree-space", "lrcfs", "ext4", atMost, 1.667)
	t.expectFigure("memory", "lrcfs", under, 300)
}
