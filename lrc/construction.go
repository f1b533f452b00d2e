package lrc

import "slices"

// A construction is all that a family has to say about one of its codes.
type construction struct {
	generator []vector // for each symbol, its coefficient for each data symbol
	homes     []int    // for each data symbol, the symbol that holds it verbatim
	roles     []Role   // for each fragment

	tolerance       int
	mayTolerateMore bool // tolerance is only what can be proved: search for the rest

	// repairSets gives a fragment sets of symbols that rebuild it cheaply, the
	// best first. They only tell the planner where to start looking.
	repairSets map[int][][]int

	// narrower, if set, gives the parameters of the family's code with that many
	// fragments that is most like this one, or nil.
	narrower func(fragments int) []int

	// marginBounds, if set, brackets the margin of a decodable pattern more
	// tightly than counting does.
	marginBounds func(lost fragmentSet) (low, high int)
}

// systematic starts a construction whose first k fragments are the data, one symbol each.
func systematic(k, tolerance int) construction {
	c := construction{tolerance: tolerance}
	for i := range k {
		c.homes = append(c.homes, i)
		c.generator = append(c.generator, unitVector(k, i))
		c.roles = append(c.roles, Role{Group: noGroup})
	}
	return c
}

// addParity appends a fragment of one symbol.
func (c *construction) addParity(group int, coefficients vector) {
	c.generator = append(c.generator, coefficients)
	c.roles = append(c.roles, Role{Group: group, Parity: true})
}

func (c *construction) addRepairSet(fragment int, symbols []int) {
	if c.repairSets == nil {
		c.repairSets = map[int][][]int{}
	}
	c.repairSets[fragment] = append(c.repairSets[fragment], symbols)
}

// addRepairGroups splits fragments of one symbol into the sets that rebuild each
// other, by a key. A negative key is for fragments in none.
func (c *construction) addRepairGroups(key func(fragment int) int) {
	members := map[int][]int{}
	for fragment := range c.roles {
		members[key(fragment)] = append(members[key(fragment)], fragment)
	}
	for fragment := range c.roles {
		if key(fragment) >= 0 {
			c.addRepairSet(fragment, members[key(fragment)])
		}
	}
}

func (c *construction) groupOf(fragment int) int { return c.roles[fragment].Group }

// solve turns parity checks, each a sum over all symbols that must be zero, into
// a generator. Symbols become parities in the order given, and then from the last
// one backwards, as far as the checks determine them. The rest are the homes.
// It overwrites the checks.
func solve(checks []vector, parities ...int) (generator []vector, homes []int) {
	symbols := len(checks[0])
	for symbol := symbols - 1; symbol >= 0; symbol-- {
		parities = append(parities, symbol)
	}
	definition := make([]vector, symbols)
	unused := slices.Clone(checks)
	for _, symbol := range parities {
		i := slices.IndexFunc(unused, func(check vector) bool { return check[symbol] != 0 })
		if i < 0 {
			continue
		}
		pivot := unused[i]
		pivot.scale(div(1, pivot[symbol]))
		definition[symbol], unused = pivot, slices.Delete(unused, i, i+1)
		for _, check := range checks {
			if &check[0] != &pivot[0] {
				check.eliminate(pivot, symbol)
			}
		}
	}
	for symbol, check := range definition {
		if check == nil {
			homes = append(homes, symbol)
		}
	}
	for symbol, check := range definition {
		if check == nil {
			check = unitVector(symbols, symbol)
		}
		row := make(vector, len(homes))
		for i, home := range homes {
			row[i] = check[home]
		}
		generator = append(generator, row)
	}
	return generator, homes
}

// powerCheck gives each symbol x from first up to end the coefficient x to the
// given power. The powers below p are the checks of a Reed-Solomon code with p parities.
func powerCheck(symbols, first, end, power int) vector {
	check := make(vector, symbols)
	for x := first; x < end; x++ {
		check[x] = pow(byte(x), power)
	}
	return check
}

func sum(rows []vector) vector {
	total := make(vector, len(rows[0]))
	for _, row := range rows {
		total.addMultiple(1, row)
	}
	return total
}
