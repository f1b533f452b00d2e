// Package quantity reads sizes, rates and durations as people write them, and
// writes them so that they read back exactly.
package quantity

import (
	"errors"
	"fmt"
	"math"
	"regexp"
	"strings"

	"github.com/dustin/go-humanize"
)

// decimalComma matches a comma that cannot separate thousands. Humanize would read 1,5G as 15G.
var decimalComma = regexp.MustCompile(`,(\d{0,2}(\D|$)|\d{4})`)

// ParseBytes reads a size such as 500G or 1.5 TiB.
func ParseBytes(text string) (n int64, ok bool) {
	bytes, err := humanize.ParseBytes(strings.TrimSpace(text))
	return int64(bytes), err == nil && bytes <= math.MaxInt64 && !decimalComma.MatchString(text)
}

var perSecond = regexp.MustCompile(`(?i)\s*/\s*s(ec(ond)?)?\s*$`)

// ParseRate reads bytes a second, such as 50M or 1.5 GiB/s.
func ParseRate(text string) (int64, error) {
	n, ok := ParseBytes(perSecond.ReplaceAllString(text, ""))
	if !ok {
		return 0, errors.New("write bytes a second, such as 50M or 100MiB/s, or 0 for no limit")
	}
	return n, nil
}

var byteUnits = []struct {
	name string
	size int64
}{{"GiB", 1 << 30}, {"GB", 1e9}, {"MiB", 1 << 20}, {"MB", 1e6}, {"kB", 1e3}, {"KiB", 1 << 10}}

// FormatRate writes bytes a second in the largest unit that needs no rounding.
func FormatRate(n int64) string {
	for _, unit := range byteUnits {
		if n > 0 && n%unit.size == 0 {
			return fmt.Sprintf("%d %s/s", n/unit.size, unit.name)
		}
	}
	return fmt.Sprintf("%d B/s", n)
}
