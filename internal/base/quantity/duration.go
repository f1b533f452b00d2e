package quantity

import (
	"cmp"
	"errors"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/dustin/go-humanize/english"
)

const (
	day         = 24 * time.Hour
	year        = 365 * day
	maxDuration = 50 * year
)

type timeUnit struct {
	length time.Duration
	names  []string // the first is the one that is written
}

// timeUnits are in order of length. Those above a day are only read.
var timeUnits = []timeUnit{
	{year, []string{"year", "years", "y", "yr", "yrs", "yearly"}},
	{30 * day, []string{"month", "months", "mo", "monthly"}},
	{7 * day, []string{"week", "weeks", "w", "wk", "wks", "weekly"}},
	{day, []string{"day", "days", "d", "daily"}},
	{time.Hour, []string{"hour", "hours", "h", "hr", "hrs", "hourly"}},
	{time.Minute, []string{"minute", "minutes", "m", "min", "mins"}},
	{time.Second, []string{"second", "seconds", "s", "sec", "secs"}},
}

var (
	durationTerm = regexp.MustCompile(`^(\d{1,3}(?:,\d{3})+|\d+(?:\.\d+)?|\.\d+)?\s*([a-z]+)\s*(?:,\s+)?(?:and\s+)?`)
	errDuration  = errors.New("write a time with its unit, such as 90s, 15 min, 1h30m, 2 weeks or monthly")
)

// ParseDuration reads a time such as 90s, 1h30m, "2 weeks" or "monthly", to the nearest second.
func ParseDuration(text string) (time.Duration, error) {
	rest := strings.ToLower(strings.TrimSpace(text))
	if rest == "0" {
		return 0, nil
	}
	var total float64
	for first := true; first || rest != ""; first = false {
		term := durationTerm.FindStringSubmatch(rest)
		if term == nil {
			return 0, errDuration
		}
		rest = rest[len(term[0]):]
		unit := slices.IndexFunc(timeUnits, func(u timeUnit) bool { return slices.Contains(u.names, term[2]) })
		// An adverb such as "monthly" takes no number and must stand alone. Any other unit needs a number.
		adverb := strings.HasSuffix(term[2], "ly")
		if unit < 0 || adverb != (term[1] == "") || adverb && (!first || rest != "") {
			return 0, errDuration
		}
		digits := cmp.Or(strings.ReplaceAll(term[1], ",", ""), "1")
		count, _ := strconv.ParseFloat(digits, 64) // out of range gives infinity
		total += count * float64(timeUnits[unit].length)
	}
	if total > float64(maxDuration) {
		return 0, errors.New("write a time of at most 50 years")
	}
	return time.Duration(total).Round(time.Second), nil
}

// FormatDuration writes whole seconds as "30 days" or "1 hour 30 minutes".
func FormatDuration(d time.Duration) string {
	var terms []string
	for _, unit := range timeUnits {
		if unit.length <= day && d >= unit.length {
			terms = append(terms, english.Plural(int(d/unit.length), unit.names[0], ""))
			d %= unit.length
		}
	}
	return cmp.Or(strings.Join(terms, " "), "0")
}
