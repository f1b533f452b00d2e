package main

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/lrcfs/lrcfs/internal/base/quantity"
)

const (
	maxPlannedDisks = 128
	// A smaller disk is a size whose unit was forgotten.
	minPlannedSize = 1e6
	maxPlannedSize = 1e15
	// maxYearlyRate is the most failures that one disk may be said to have in a year.
	maxYearlyRate = 1000
)

// diskSizes is a flag that takes a list such as 4x8T,6x4T. Given again, the flag adds to the list.
type diskSizes []int64

func (d *diskSizes) Type() string   { return "SIZES" }
func (d *diskSizes) String() string { return "" }

var countedSize = regexp.MustCompile(`^(\d+)\s*[xX×*](.*)$`)

func (d *diskSizes) Set(text string) error {
	for item := range strings.SplitSeq(strings.ReplaceAll(text, "+", ","), ",") {
		item = strings.TrimSpace(item)
		count, each := 1, item
		if match := countedSize.FindStringSubmatch(item); match != nil {
			count, _ = strconv.Atoi(match[1]) // too large a count comes back as the largest int
			each = match[2]
		}
		bytes, ok := quantity.ParseBytes(each)
		switch {
		case !ok || count == 0:
			return fmt.Errorf("%q is not understood: write sizes with commas between, each perhaps with a count, "+
				"as in 4x8T,6x4T,500G", item)
		case bytes < minPlannedSize || bytes > maxPlannedSize:
			return fmt.Errorf("%q is not a size from 1M to 1P: write each with its unit, as in 4x8T or 1.5T", item)
		case count > maxPlannedDisks-len(*d):
			return fmt.Errorf("that is more than %d disks: plan several smaller pools", maxPlannedDisks)
		}
		*d = append(*d, slices.Repeat([]int64{bytes}, count)...)
	}
	return nil
}

func (d *diskSizes) total() (bytes int64) {
	for _, size := range *d {
		bytes += size
	}
	return bytes
}

// yearlyRate is a flag that takes a share, such as 2% or 0.02.
type yearlyRate float64

func (r *yearlyRate) Type() string   { return "SHARE" }
func (r *yearlyRate) String() string { return fmt.Sprintf("%g%%", 100*float64(*r)) }

func (r *yearlyRate) Set(text string) error {
	number, isPercent := strings.CutSuffix(strings.TrimSpace(text), "%")
	rate, err := strconv.ParseFloat(strings.TrimSpace(number), 64)
	if isPercent {
		rate /= 100
	}
	// A bare 2 is more likely to mean 2% than 200%.
	plausible := rate > 0 && (rate <= 1 || (isPercent && rate <= maxYearlyRate))
	if err != nil || !plausible {
		return errors.New("write a share above zero, such as 2% or 0.02")
	}
	*r = yearlyRate(rate)
	return nil
}

// period is a flag that takes a length of time, such as 30m, 1h30m or 3 days.
type period time.Duration

func (p *period) Type() string   { return "TIME" }
func (p *period) String() string { return fmt.Sprintf("%gh", time.Duration(*p).Hours()) }

func (p *period) Set(text string) error {
	const longest = 365 * 24 * time.Hour
	d, err := quantity.ParseDuration(text)
	if err != nil || d <= 0 || d > longest {
		return errors.New("write a time above zero and up to a year, such as 30m, 12h or 3d")
	}
	*p = period(d)
	return nil
}
