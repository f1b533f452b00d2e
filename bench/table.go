package main

import (
	"slices"
)

// A table holds one figure for each row and column: the median of its rounds.
type table struct {
	Name    string   `json:"name"`
	Title   string   `json:"title"`
	Columns []string `json:"columns"`
	// Subject is the column that is also shown as a ratio to each of the others.
	Subject string `json:"subject,omitempty"`
	Rows    []row  `json:"rows"`
	Goals   []goal `json:"goals"`
}

type row struct {
	Name    string               `json:"name"`
	Unit    string               `json:"unit"`
	Medians map[string]float64   `json:"medians"`
	Rounds  map[string][]float64 `json:"rounds"`
}

// figures are what one round measured in one column, by row.
type figures map[string]float64

func rowNames(rows []row) (names []string) {
	for _, r := range rows {
		names = append(names, r.Name)
	}
	return names
}

// add takes the figures for which the table has a row.
func (t *table) add(column string, round figures) {
	for i := range t.Rows {
		r := &t.Rows[i]
		value, measured := round[r.Name]
		if !measured {
			continue
		}
		if r.Rounds == nil {
			r.Rounds, r.Medians = map[string][]float64{}, map[string]float64{}
		}
		r.Rounds[column] = append(r.Rounds[column], value)
		r.Medians[column] = median(r.Rounds[column])
	}
}

// record adds a round, unless a failure has made its figures meaningless.
func (t *table) record(sh *shell, column string, round figures) {
	if sh.ok() {
		t.add(column, round)
	}
}

func median(values []float64) float64 {
	sorted := slices.Sorted(slices.Values(values))
	return (sorted[len(sorted)/2] + sorted[(len(sorted)-1)/2]) / 2
}

// prune drops the rows and columns that have no figures.
func (t *table) prune() {
	t.Rows = slices.DeleteFunc(t.Rows, func(r row) bool { return len(r.Medians) == 0 })
	t.Columns = slices.DeleteFunc(slices.Clone(t.Columns), func(column string) bool {
		return !slices.ContainsFunc(t.Rows, func(r row) bool { return len(r.Rounds[column]) > 0 })
	})
}

// at returns nil for what was not measured.
func (t *table) at(name, column string) *float64 {
	for _, r := range t.Rows {
		if value, measured := r.Medians[column]; measured && r.Name == name {
			return &value
		}
	}
	return nil
}

func ratio(a, b *float64) *float64 {
	if a == nil || b == nil || *b == 0 {
		return nil
	}
	return new(*a / *b)
}
