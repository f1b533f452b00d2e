package main

import (
	"encoding/json"
	"fmt"
	"io"
	"math"
	"os"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/dustin/go-humanize"
)

// A report is what --json writes.
type report struct {
	Machine string   `json:"machine"`
	Command []string `json:"command"`
	Tables  []*table `json:"tables"`
	Failed  []string `json:"failed,omitempty"`
}

func (r report) save(path string) error {
	text, err := json.MarshalIndent(r, "", " ")
	if err != nil {
		return err
	}
	return os.WriteFile(path, append(text, '\n'), 0o644)
}

func loadReport(path string) (r report, err error) {
	text, err := os.ReadFile(path)
	if err != nil {
		return r, err
	}
	if err := json.Unmarshal(text, &r); err != nil {
		return r, fmt.Errorf("%s was not written by --json: %w", path, err)
	}
	return r, nil
}

func (r report) printSummary(w io.Writer) {
	count := map[string]int{}
	for _, t := range r.Tables {
		for _, g := range t.Goals {
			count[g.Result]++
		}
	}
	fmt.Fprintf(w, "\nGoals: %d met, %d missed, %d not measured.\n", count[met], count[missed], count[notMeasured])
	for _, what := range r.Failed {
		fmt.Fprintf(w, "Failed: %s.\n", what)
	}
}

// print writes Markdown that reads as well on a terminal.
func (t *table) print(w io.Writer) {
	fmt.Fprintf(w, "\n### %s\n", t.Title)
	values := [][]string{append([]string{"", "unit"}, t.Columns...)}
	for _, r := range t.Rows {
		line := []string{r.Name, r.Unit}
		for _, column := range t.Columns {
			line = append(line, format(t.at(r.Name, column)))
		}
		values = append(values, line)
	}
	printGrid(w, values)
	printGrid(w, t.ratios())

	goals := [][]string{{"Goal", "reached", "wanted", "result"}}
	for _, g := range t.Goals {
		if g.Value != nil {
			goals = append(goals,
				[]string{g.What, format(g.Value), fmt.Sprintf("%s %s", g.Relation, humanize.Commaf(g.Limit)), g.Result})
		}
	}
	printGrid(w, goals)
}

func (t *table) ratios() [][]string {
	others := slices.DeleteFunc(slices.Clone(t.Columns), func(column string) bool { return column == t.Subject })
	if len(others) == 0 || len(others) == len(t.Columns) {
		return nil
	}
	grid := [][]string{append([]string{t.Subject + " ÷"}, others...)}
	for _, r := range t.Rows {
		line := []string{r.Name}
		for _, other := range others {
			line = append(line, format(ratio(t.at(r.Name, t.Subject), t.at(r.Name, other))))
		}
		grid = append(grid, line)
	}
	return grid
}

// printGrid takes the heading first, and prints nothing if that is all.
func printGrid(w io.Writer, grid [][]string) {
	if len(grid) < 2 {
		return
	}
	widths := make([]int, len(grid[0]))
	for _, line := range grid {
		for i, cell := range line {
			widths[i] = max(widths[i], utf8.RuneCountInString(cell))
		}
	}
	fmt.Fprintln(w)
	for n, line := range grid {
		fmt.Fprintf(w, "| %-*s |", widths[0], line[0])
		rule := "|" + strings.Repeat("-", widths[0]+2) + "|"
		for i := 1; i < len(line); i++ {
			fmt.Fprintf(w, " %*s |", widths[i], line[i])
			rule += strings.Repeat("-", widths[i]+1) + ":|"
		}
		fmt.Fprintln(w)
		if n == 0 {
			fmt.Fprintln(w, rule)
		}
	}
}

// format keeps three significant digits, or the whole number if that is longer.
func format(value *float64) string {
	switch {
	case value == nil:
		return "-"
	case math.Abs(*value) >= 100:
		return humanize.Comma(int64(math.Round(*value)))
	}
	return fmt.Sprintf("%.3g", *value)
}
