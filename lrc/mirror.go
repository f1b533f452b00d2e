package lrc

// mirror constructs mirror:N.
func mirror(n int) (construction, error) {
	switch {
	case n < 2:
		return construction{}, refuse(noRedundancy, spell("mirror", 2))
	case n > maxFragments:
		return construction{}, refuse(tooWide(n), spell("mirror", maxFragments))
	}
	c := systematic(1, n-1)
	for range n - 1 {
		c.addParity(noGroup, vector{1})
	}
	return c, nil
}
