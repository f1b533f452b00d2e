package lrc

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
)

// A family is one way to construct codes.
type family struct {
	name       string
	parameters string
	example    string
	construct  func(parameters []int) (construction, error)
}

var families = []family{
	{"lrc", "K,L,R", "6,2,2", func(p []int) (construction, error) { return azure(p[0], p[1], p[2]) }},
	{"rs", "K,M", "4,2", func(p []int) (construction, error) { return reedSolomon(p[0], p[1]) }},
	{"mirror", "N", "2", func(p []int) (construction, error) { return mirror(p[0]) }},
}

const cachedCodes = 64

var codes = newCache[string, *Code](cachedCodes)

// Parse returns the code with a name such as "lrc:6,2,2", "rs:4,2" or "mirror:3".
// Case and spaces do not matter. Recent codes are remembered with their plans,
// so parsing a name again is cheap.
func Parse(name string) (*Code, error) {
	if c, ok := codes.Get(name); ok {
		return c, nil
	}
	f, parameters, err := splitName(name)
	if err != nil {
		return nil, fmt.Errorf("code %q is not understood: %w", name, err)
	}
	name = spell(f.name, parameters...)
	if c, ok := codes.Get(name); ok {
		return c, nil
	}
	built, err := f.construct(parameters)
	if err != nil {
		return nil, fmt.Errorf("code %s cannot be built: %w", name, err)
	}
	c := newCode(name, built)
	codes.Add(name, c)
	return c, nil
}

// mustParse is for names that this package made up.
func mustParse(name string) *Code {
	c, err := Parse(name)
	if err != nil {
		panic("lrc: " + err.Error())
	}
	return c
}

func splitName(name string) (family, []int, error) {
	name = strings.ToLower(strings.Join(strings.Fields(name), ""))
	prefix, numbers, _ := strings.Cut(name, ":")
	var forms []string
	for _, f := range families {
		if f.name == prefix {
			parameters, err := f.parseParameters(numbers)
			return f, parameters, err
		}
		forms = append(forms, f.name+":"+f.parameters)
	}
	return family{}, nil, fmt.Errorf("write one of %s", strings.Join(forms, ", "))
}

func (f family) parseParameters(numbers string) ([]int, error) {
	malformed := fmt.Errorf("write %s:%s with whole numbers, as in %[1]s:%[3]s", f.name, f.parameters, f.example)
	if strings.Count(numbers, ",") != strings.Count(f.parameters, ",") {
		return nil, malformed
	}
	var parameters []int
	for number := range strings.SplitSeq(numbers, ",") {
		n, err := strconv.ParseUint(number, 10, 16)
		if errors.Is(err, strconv.ErrRange) {
			return nil, fmt.Errorf("%s is too large: a code has at most %d fragments", number, maxFragments)
		}
		if err != nil {
			return nil, malformed
		}
		parameters = append(parameters, int(n))
	}
	return parameters, nil
}

func spell(family string, parameters ...int) string {
	numbers := make([]string, len(parameters))
	for i, p := range parameters {
		numbers[i] = strconv.Itoa(p)
	}
	return family + ":" + strings.Join(numbers, ",")
}

// refuse explains why a code does not exist, and names one that does.
func refuse(reason, nearest string) error {
	return fmt.Errorf("%s; the nearest code is %s", reason, nearest)
}

const (
	noData       = "it has no data fragments"
	noRedundancy = "it would not survive any loss"
)

func tooWide(fragments int) string {
	return fmt.Sprintf("it has %d fragments, and GF(256) allows %d", fragments, maxFragments)
}
