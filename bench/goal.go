package main

import "fmt"

// A relation is how a figure must stand to its limit.
type relation string

const (
	atLeast relation = "at least"
	above   relation = "above"
	atMost  relation = "at most"
	under   relation = "under"
)

// The results of a goal.
const (
	met         = "met"
	missed      = "missed"
	notMeasured = "not measured"
)

type goal struct {
	What     string   `json:"what"`
	Value    *float64 `json:"value"`
	Relation relation `json:"relation"`
	Limit    float64  `json:"limit"`
	Result   string   `json:"result"`
}

func (r relation) holds(value, limit float64) bool {
	switch r {
	case atLeast:
		return value >= limit
	case above:
		return value > limit
	case atMost:
		return value <= limit
	default:
		return value < limit
	}
}

func (t *table) expect(what string, value *float64, r relation, limit float64) {
	g := goal{What: what, Value: value, Relation: r, Limit: limit, Result: missed}
	if value == nil {
		g.Result = notMeasured
	} else if r.holds(*value, limit) {
		g.Result = met
	}
	t.Goals = append(t.Goals, g)
}

// expectFigure sets a goal for one cell.
func (t *table) expectFigure(name, column string, r relation, limit float64) {
	t.expect(name+": "+column, t.at(name, column), r, limit)
}

// expectRatio sets a goal for one cell divided by another in its row.
func (t *table) expectRatio(name, column, other string, r relation, limit float64) {
	t.expect(fmt.Sprintf("%s: %s ÷ %s", name, column, other), ratio(t.at(name, column), t.at(name, other)), r, limit)
}
