package main

import (
	"fmt"
	"slices"
	"strings"
)

const (
	wideLRC, wideRS = "lrc-12-2-2", "rs-12-4"
	// largeFiles divides evenly among snapraid's seven disks.
	largeFiles = 14
)

var (
	repairPeers   = []string{"btrfs", "zfs-fuse", "snapraid"}
	repairTargets = slices.Concat([]string{"lrcfs"}, repairPeers, []string{wideLRC, wideRS})
)

func repairPart() part {
	return part{
		name: "repair", short: "Scrub, and rebuild a lost disk, beside the peers",
		rows: []string{"large-files", "small-files"}, targets: repairTargets, mounts: true, run: (*session).repair,
	}
}

func (s *session) repair() {
	if s.wants("large-files") {
		t := s.compareRepairs("large-files", "Repair and scrub: large files", withDeviceRate, func(t *target) {
			for i := range largeFiles {
				t.fio(streamJob(t.path(fmt.Sprint("large", i)), "write", s.size/largeFiles))
			}
		})
		t.expectRatio("rebuild-read", wideLRC, wideRS, atMost, 0.5625)
		t.expectRatio("rebuild", wideLRC, wideRS, atMost, 0.65)
		t.expectRatio("scrub-rate", "lrcfs", "device", atLeast, 0.8)
		s.publish(t)
	}
	if s.wants("small-files") {
		if small, ok := s.packTree(); ok {
			fill := func(t *target) { small.unpack(t) }
			s.publish(s.compareRepairs("small-files", "Repair and scrub: small files", withoutDeviceRate, fill))
		}
	}
}

// A baseline says whether a table also gets the rate at which fio reads the device.
type baseline int

const (
	withoutDeviceRate baseline = iota
	withDeviceRate
)

func (s *session) compareRepairs(name, title string, base baseline, fill func(*target)) *table {
	targets := s.chosen(repairTargets)
	t := &table{Name: name, Title: title, Columns: append(targets, "device"), Subject: "lrcfs", Rows: []row{
		{Name: "rebuild", Unit: "s"}, {Name: "rebuild-read", Unit: "MB"},
		{Name: "scrub", Unit: "s"}, {Name: "scrub-read", Unit: "MB"}, {Name: "scrub-rate", Unit: "MB/s"},
	}}
	for round := range s.rounds {
		what := fmt.Sprintf("repair of %s, round %d: ", name, round+1)
		for _, column := range targets {
			s.attempt(what+column, func(sh *shell) {
				s.withTarget(sh, column, func(on *target) {
					fill(on)
					if base == withDeviceRate && column == "lrcfs" {
						t.record(sh, "device", figures{"scrub-rate": deviceRate(on)})
					}
					t.record(sh, column, scrubAndRebuild(on))
				})
			})
		}
	}
	for _, peer := range repairPeers {
		t.expectRatio("rebuild", "lrcfs", peer, under, 1)
	}
	return t
}

func scrubAndRebuild(t *target) figures {
	if fs, ok := t.fs.(*snapraid); ok {
		fs.protect()
	}
	fs, f := t.fs.(repairer), figures{}
	measure := func(name string, work func()) {
		before := deviceBytesRead(t.shell, t.root)
		f[name] = seconds(func() { work(); t.run("sync") })
		f[name+"-read"] = (deviceBytesRead(t.shell, t.root) - before) / 1e6
	}
	t.cold()
	measure("scrub", fs.scrub)
	f["scrub-rate"] = f["scrub-read"] / f["scrub"]
	t.cold(fs.loseDisk)
	measure("rebuild", fs.rebuild)
	return f
}

// deviceRate has fio read what a scrub would: the fragments of all disks at once, past the page cache.
func deviceRate(t *target) float64 {
	t.cold()
	var jobs []string
	for _, disk := range t.disks {
		fragments := strings.TrimSpace(t.run("find %s -size +4M | sort | paste -sd:", disk))
		jobs = append(jobs, fioJob(fragments, "--rw=read --bs=1M --direct=1 --file_service_type=sequential"))
	}
	return t.fioInHugePages(jobs...).megabytesPerSecond()
}
