package meta

import "iter"

// PageRows is how many rows one transaction of a long scan reads, so that writers get their turn.
const PageRows = 256

// A Viewer reads metadata.
type Viewer interface {
	View(fn func(*Tx) error) error
}

// Scan runs a long scan in short transactions, and yields the rows outside any. An error ends it.
// page must call add for the rows after last, which is nil at first, until add returns false.
func Scan[Row any](v Viewer, page func(tx *Tx, last *Row, add func(Row) bool)) iter.Seq2[Row, error] {
	return func(yield func(Row, error) bool) {
		var last *Row
		for {
			var rows []Row
			err := v.View(func(tx *Tx) error {
				rows = rows[:0]
				page(tx, last, func(row Row) bool {
					rows = append(rows, row)
					return len(rows) < PageRows
				})
				return nil
			})
			if err != nil {
				var none Row
				yield(none, err)
				return
			}
			for _, row := range rows {
				if !yield(row, nil) {
					return
				}
			}
			if len(rows) < PageRows {
				return
			}
			last = &rows[PageRows-1]
		}
	}
}
