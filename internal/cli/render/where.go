package render

import (
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/lrcfs/lrcfs/internal/admin/api"
)

// Location prints which segments and disks hold a file.
func Location(w io.Writer, l *api.Location) {
	fmt.Fprintf(w, "%s: %s in %s; %s\n",
		name(l.File), Bytes(l.Size), Count(len(l.Segments), "segment"), describeTolerance(l.Tolerance))
	// Neighbouring segments mostly lie on the same disks, which are then listed once.
	previous := ""
	for _, segment := range l.Segments {
		layout := layout(segment)
		if layout != previous {
			fmt.Fprint(w, previous, "\n")
			previous = layout
		}
		stage := "sealed"
		if !segment.Sealed {
			stage = "open"
		}
		fmt.Fprintf(w, "segment %d: %s, %s, %s; %s\n",
			segment.ID, Bytes(segment.Bytes), segment.Code, stage, describeTolerance(segment.Tolerance))
	}
	fmt.Fprint(w, previous)
}

func describeTolerance(tolerance int) string {
	if tolerance < 0 {
		return "CANNOT BE READ"
	}
	return Survives(tolerance)
}

// layout returns a line for each role, with the disks that play it.
func layout(segment api.Segment) string {
	fragments := slices.Clone(segment.Fragments)
	slices.SortStableFunc(fragments, func(a, b api.Fragment) int { return compareRoles(a.Role, b.Role) })
	grouped := slices.ContainsFunc(fragments, func(f api.Fragment) bool { return f.Group >= 0 })

	var text strings.Builder
	table := newTable(&text)
	previous := ""
	row := func(role, disk, state string) {
		heading := role
		if role == previous {
			heading = ""
		}
		previous = role
		fmt.Fprintf(table, "  %s\t%s\t%s\n", heading, disk, state)
	}
	for _, fragment := range fragments {
		row(roleName(fragment.Role, grouped), name(fragment.Path), fragment.State)
	}
	for _, path := range segment.Journal {
		row("journal", name(path), "")
	}
	table.flush()
	return text.String()
}
