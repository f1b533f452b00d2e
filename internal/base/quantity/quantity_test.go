package quantity

import (
	"testing"
	"time"

	"pgregory.net/rapid"
)

func TestDurationsAsPeopleWriteThem(t *testing.T) {
	for text, want := range map[string]time.Duration{
		"0": 0, "0s": 0, "90s": 90 * time.Second, " 15 Min ": 15 * time.Minute, "1h30m": 90 * time.Minute,
		"1.5h":    90 * time.Minute,
		"2 weeks": 14 * day, "30d": 30 * day, "Monthly": 30 * day, "1 day, 2 hours and 3 mins": day + 123*time.Minute,
		"1,000 days": 1000 * day,
	} {
		if got, err := ParseDuration(text); got != want || err != nil {
			t.Errorf("%q is %v (%v), want %v", text, got, err, want)
		}
	}
	for _, text := range []string{"", "30", "-1h", "h", "1h30", "1,5h", "2 weekly", "daily daily", "5 parsecs", "51y", "1e9s", "99999999999999999999d"} {
		if got, err := ParseDuration(text); err == nil {
			t.Errorf("%q was read as %v", text, got)
		}
	}
}

func TestWhatIsWrittenReadsBack(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		d := time.Duration(rapid.Int64Range(0, int64(maxDuration/time.Second)).Draw(t, "seconds")) * time.Second
		if got, err := ParseDuration(FormatDuration(d)); got != d || err != nil {
			t.Errorf("%v is written %q, and read as %v (%v)", d, FormatDuration(d), got, err)
		}
		n := rapid.Int64Range(0, 1<<20).Draw(t,
			"count") * rapid.SampledFrom([]int64{1, 1e3, 1 << 10, 1e6, 1 << 20, 1e9, 1 << 30}).Draw(t, "unit")
		if got, err := ParseRate(FormatRate(n)); got != n || err != nil {
			t.Errorf("%d is written %q, and read as %d (%v)", n, FormatRate(n), got, err)
		}
	})
}
