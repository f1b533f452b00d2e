package render

import (
	"fmt"
	"io"
	"strings"
	"text/tabwriter"
)

const columnGap = 2 // spaces

// table aligns tab-separated columns, and leaves no spaces at the ends of lines.
type table struct {
	*tabwriter.Writer
	text *strings.Builder
	out  io.Writer
}

func newTable(out io.Writer) table {
	text := new(strings.Builder)
	return table{Writer: tabwriter.NewWriter(text, 0, 0, columnGap, ' ', 0), text: text, out: out}
}

func (t table) flush() {
	_ = t.Flush() // a strings.Builder cannot fail
	for line := range strings.Lines(t.text.String()) {
		fmt.Fprintln(t.out, strings.TrimRight(line, " \n"))
	}
}
