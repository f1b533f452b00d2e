package main

import "fmt"

func (s *session) copyInside() *table {
	title := fmt.Sprintf("cp of %s inside the pool", &s.copySize)
	t := &table{Name: "copy", Title: title, Columns: []string{"lrcfs"}, Rows: []row{
		{Name: "cp", Unit: "s"}, {Name: "space-added", Unit: "% of the file"},
	}}
	s.withPool("cp", func(on *target) {
		original := on.path("original")
		on.fio(streamJob(original, "write", s.copySize))
		on.cold()
		for round := range s.rounds {
			duplicate, before := on.path(fmt.Sprint("copy", round)), on.usedBytes()
			f := figures{"cp": on.timed("cp %s %[2]s && sync %[2]s", original, duplicate)}
			on.run("cmp -i %dM %s %s", s.copySize-1, original, duplicate)
			on.cold()
			f["space-added"] = 100 * (on.usedBytes() - before) / s.copySize.bytes()
			t.record(on.shell, "lrcfs", f)
		}
	})
	t.expectFigure("cp", "lrcfs", under, 1)
	t.expectFigure("space-added", "lrcfs", under, 0.1)
	return t
}
