package main

import (
	"fmt"
	"strings"
	"time"

	"github.com/dustin/go-humanize"

	"github.com/lrcfs/lrcfs/internal/base/escape"
)

const emptyPool = "empty pool"

func scalePart() part {
	return part{
		name: "scale", short: "Grow one pool to ten million files; a huge directory, a fragmented file, a copy",
		rows: []string{"files", "directory", "extents", "copy"}, mounts: true, run: (*session).scale,
	}
}

func (s *session) scale() {
	if s.wants("files", "directory") {
		s.publish(s.manyFiles())
	}
	if s.wants("extents") {
		s.publish(s.manyExtents())
	}
	if s.wants("copy") {
		s.publish(s.copyInside())
	}
}

func (s *session) withPool(what string, work func(*target)) {
	s.attempt("scale: "+what, func(sh *shell) { s.withTarget(sh, "lrcfs", work) })
}

func (s *session) manyFiles() *table {
	t := &table{Name: "files", Title: "Many files", Columns: []string{emptyPool}, Rows: []row{
		{Name: "create", Unit: "files/s"}, {Name: "stat", Unit: "files/s"}, {Name: "stat-cold", Unit: "files/s"},
		{Name: "fill", Unit: "files/s"}, {Name: "find", Unit: "files/s"},
		{Name: "mount", Unit: "s"}, {Name: "mount-no-index", Unit: "files/s"}, {Name: "progress-shown", Unit: "times"},
		{Name: "memory-creating", Unit: "MB"}, {Name: "memory-after-find", Unit: "MB"},
		{Name: "memory-inodes-forgotten", Unit: "MB"},
		{Name: "checkpoints", Unit: "seen"}, {Name: "largest-checkpoint", Unit: "MB"},
		{Name: "pause-in-checkpoint", Unit: "ms"}, {Name: "pause-otherwise", Unit: "ms"}, {Name: "index", Unit: "MB"},
	}}
	for round := range s.rounds {
		s.withPool(fmt.Sprintf("an empty pool, round %d", round+1), func(on *target) {
			s.sampleRates(t, emptyPool, &population{target: on, perDirectory: filesPerDirectory}, 1)
		})
	}
	if s.wants("files") {
		s.withPool("a growing pool", func(on *target) {
			p := &population{target: on, perDirectory: filesPerDirectory}
			for _, count := range s.files {
				s.measureAt(t, humanize.Comma(int64(count))+" files", p, count)
			}
		})
	}
	if s.wants("directory") {
		s.withPool("one directory", func(on *target) {
			p := &population{target: on, perDirectory: s.directory + s.rounds*s.sample}
			s.measureAt(t, humanize.Comma(int64(s.directory))+" in one directory", p, s.directory)
		})
	}
	for _, column := range t.Columns[1:] {
		t.expectFigure("memory-creating", column, under, 500)
		t.expectFigure("memory-inodes-forgotten", column, under, 500)
		t.expectFigure("mount", column, under, 1)
		t.expectFigure("mount-no-index", column, atLeast, 50_000)
		t.expectFigure("progress-shown", column, atLeast, 1)
		t.expectRatio("create", column, emptyPool, atLeast, 0.5)
		t.expectRatio("stat", column, emptyPool, atLeast, 0.5)
		t.expectFigure("pause-in-checkpoint", column, under, 100)
	}
	return t
}

// measureAt grows the population to count files, and measures everything there.
func (s *session) measureAt(t *table, column string, p *population, count int) {
	t.Columns = append(t.Columns, column)
	if more := count - p.count; more > 0 {
		stop := watchPauses(p.target)
		rate := p.grow(more, 2)
		f := stop()
		f["fill"], f["memory-creating"] = rate, p.daemons().peakMB()
		t.record(p.shell, column, f)
	}
	progress("%s: create, stat and mount", column)
	s.sampleRates(t, column, p, s.rounds)
	progress("%s: find", column)
	t.record(p.shell, column, p.findAll())
	progress("%s: mount with no index", column)
	t.record(p.shell, column, p.mountWithoutIndex())
}

// sampleRates goes from warm to cold, so that no sample pays for the cache that another dropped.
func (s *session) sampleRates(t *table, column string, p *population, rounds int) {
	for range rounds {
		t.record(p.shell, column, figures{"create": p.grow(s.sample, 1)})
	}
	for range rounds {
		p.unmount()
		p.fs.mount()
		t.record(p.shell, column, figures{"stat": p.statSome(s.sample)})
	}
	for range rounds {
		mounting := p.cold()
		t.record(p.shell, column, figures{"mount": mounting, "stat-cold": p.statSome(s.sample)})
	}
}

// forgetDelay is how long the daemon gets to hear that the kernel has dropped its inodes.
const forgetDelay = 5 * time.Second

func (p *population) findAll() figures {
	p.cold()
	var found float64
	took := seconds(func() { found = p.number("find %s -type f -size 0 -printf x | wc -c", p.mnt) })
	f := figures{"find": float64(p.count) / took}
	if found != float64(p.count) {
		p.failf("find saw %.0f files of %d", found, p.count)
	}
	daemon := p.daemons()
	f["memory-after-find"] = daemon.residentMB()
	p.run("echo 2 > /proc/sys/vm/drop_caches; sleep %.0f", forgetDelay.Seconds())
	f["memory-inodes-forgotten"] = daemon.residentMB()
	return f
}

// mountWithoutIndex mounts on a terminal, since progress is shown only there.
func (p *population) mountWithoutIndex() figures {
	fs := p.fs.(*lrcfs)
	p.unmount()
	f := figures{"index": p.number("du -sB1 %s", fs.indexDir()) / 1e6}
	p.removeTree(fs.indexDir())
	p.dropCaches()
	var screen string
	f["mount-no-index"] = float64(p.count) / seconds(func() {
		screen = p.run("TERM=xterm SHELL=/bin/sh script -qec %s /dev/null",
			escape.Shell("stty cols 100 rows 24; "+fs.mountCommand()))
	})
	f["progress-shown"] = float64(strings.Count(screen, "%"))
	return f
}
