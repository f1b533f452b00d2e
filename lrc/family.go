package lrc

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// A family is one way to construct codes. Its functions take the numbers in a code's name.
type family struct {
	name, parameters, summary string
	example                   []int

	obstacle  func(p []int) string // why there is no such code, or ""
	nearest   func(p []int) string // if set, a better answer to an obstacle than a search
	construct func(p []int) construction

	// choices proposes codes of n fragments that are worth weighing. They need
	// not exist, or have that tolerance.
	choices func(n, tolerance int) [][]int
}

// families has the plainer ones first.
var families = []*family{
	mirror, reedSolomon, azure, azurePlusOne, pyramid, xorbas, optimal, product, hierarchical, clay, mbr, mbrLRC,
}

// A Family describes one kind of code.
type Family struct {
	Form    string // how its codes are written, such as "rs:K,M"
	Example string // one of them, for [Parse]
	Summary string // what the letters mean, and what the codes do
}

// Families lists the kinds of code that [Parse] knows.
func Families() []Family {
	var described []Family
	for _, f := range families {
		described = append(described, Family{f.form(), f.spell(f.example...), f.summary})
	}
	return described
}

// Choices returns codes of every family that have that many fragments and that
// tolerance, the plainer ones first. It leaves out shapes that are seldom of use,
// such as many tiny groups.
func Choices(fragments, tolerance int) []*Code {
	if tolerance < 1 || tolerance >= fragments || fragments > maxFragments {
		return nil
	}
	var found []*Code
	for _, f := range families {
		for _, p := range f.choices(fragments, tolerance) {
			if !f.admits(p) {
				continue
			}
			if c := mustParse(f.spell(p...)); c.Fragments() == fragments && c.tolerance == tolerance {
				found = append(found, c)
			}
		}
	}
	return found
}

func (f *family) form() string { return f.name + ":" + f.parameters }

func (f *family) spell(p ...int) string { return spell(f.name, p...) }

func (f *family) admits(p []int) bool { return slices.Min(p) >= 0 && f.obstacle(p) == "" }

func spell(family string, parameters ...int) string {
	numbers := make([]string, len(parameters))
	for i, p := range parameters {
		numbers[i] = strconv.Itoa(p)
	}
	return family + ":" + strings.Join(numbers, ",")
}

const (
	noData       = "it has no data fragments"
	noRedundancy = "it would not survive any loss"
)

// tooWide is the obstacle to a code of so many fragments, or "".
func tooWide(fragments int) string {
	if fragments <= maxFragments {
		return ""
	}
	return fmt.Sprintf("it has %d fragments, and GF(256) allows %d", fragments, maxFragments)
}
