package lrc

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
)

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
	name = f.spell(parameters...)
	if c, ok := codes.Get(name); ok {
		return c, nil
	}
	if reason := f.obstacle(parameters); reason != "" {
		return nil, fmt.Errorf("code %s cannot be built: %s; the nearest code is %s",
			name, reason, f.nearestTo(parameters))
	}
	c := newCode(name, f.construct(parameters))
	c.family = f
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

func splitName(name string) (*family, []int, error) {
	name = strings.ToLower(strings.Join(strings.Fields(name), ""))
	prefix, numbers, _ := strings.Cut(name, ":")
	var forms []string
	for _, f := range families {
		if f.name == prefix {
			parameters, err := f.parseParameters(numbers)
			return f, parameters, err
		}
		forms = append(forms, f.form())
	}
	return nil, nil, fmt.Errorf("write one of %s", strings.Join(forms, ", "))
}

func (f *family) parseParameters(numbers string) ([]int, error) {
	malformed := fmt.Errorf("write %s with whole numbers, as in %s", f.form(), f.spell(f.example...))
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
