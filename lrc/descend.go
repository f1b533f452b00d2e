package lrc

// descend makes the exchange that saves most, until none saves anything.
func (t *tableau) descend() {
	for {
		directions := t.directions()
		best, bestSpare, bestColumn := int64(0), -1, -1
		freed := map[int32]int64{}
		for i, s := range t.spares {
			saving, column := t.bestExchange(s, directions, freed)
			if saving > best || saving == best && column < bestColumn {
				best, bestSpare, bestColumn = saving, i, column
			}
		}
		if bestSpare < 0 {
			return
		}
		t.exchange(bestSpare, bestColumn)
	}
}

// A direction is a column of the wanted rows, as a multiple of the first column
// that is proportional to it. The scale of a column that is not read is zero.
type direction struct {
	like   int
	scale  byte
	shared bool // with another column
}

func (t *tableau) directions() []direction {
	directions := make([]direction, len(t.basis))
	first := map[string]int{}
	entries := make(vector, len(t.wanted))
	for column := range directions {
		for i, row := range t.wanted {
			entries[i] = row[column]
		}
		at := entries.leading()
		if at < 0 {
			continue
		}
		scale := entries[at]
		entries.scale(div(1, scale))
		like, ok := first[string(entries)]
		if !ok {
			like, first[string(entries)] = column, column
		}
		directions[column] = direction{like, scale, ok}
		directions[like].shared = ok
	}
	return directions
}

// bestExchange finds the column that s saves most by taking over. That makes the
// plan read s and every column that s depends on, except those that cancel: the
// ones whose direction, divided by their coefficient in s, equals the taken one's.
// freed is scratch space.
func (t *tableau) bestExchange(s spare, directions []direction, freed map[int32]int64) (saving int64, taken int) {
	clear(freed)
	added := t.prices[s.symbol]
	for column, c := range s.row {
		if c == 0 {
			continue
		}
		d, price := directions[column], t.prices[t.basis[column]]
		if d.scale == 0 {
			added += price
			continue
		}
		if d.shared {
			relative := int32(d.like)<<8 | int32(div(d.scale, c))
			price += freed[relative]
			freed[relative] = price
		}
		if price > saving {
			saving, taken = price, column
		}
	}
	return saving - added, taken
}
