package main

import (
	"errors"
	"math"
	"regexp"
	"strconv"
	"strings"

	"github.com/dustin/go-humanize"
)

// size is a flag that takes a number of bytes, such as 500G or 1.5 TiB.
type size int64

func (s *size) Type() string   { return "SIZE" }
func (s *size) String() string { return strconv.FormatInt(int64(*s), 10) }

func (s *size) Set(text string) error {
	n, ok := parseBytes(text)
	if !ok || n == 0 {
		return errors.New("write a size above zero, such as 500G, 4TB or 1.5TiB")
	}
	*s = size(n)
	return nil
}

// speed is a flag that takes bytes a second, such as 50M or 1.5 GiB/s.
type speed int64

func (s *speed) Type() string   { return "RATE" }
func (s *speed) String() string { return strconv.FormatInt(int64(*s), 10) }

var perSecond = regexp.MustCompile(`(?i)\s*/\s*s(ec(ond)?)?\s*$`)

func (s *speed) Set(text string) error {
	n, ok := parseBytes(perSecond.ReplaceAllString(text, ""))
	if !ok {
		return errors.New("write bytes a second, such as 50M or 100MiB/s, or 0 for no limit")
	}
	*s = speed(n)
	return nil
}

// decimalComma matches a comma that cannot separate thousands. Humanize would read 1,5G as 15G.
var decimalComma = regexp.MustCompile(`,(\d{0,2}(\D|$)|\d{4})`)

func parseBytes(text string) (n int64, ok bool) {
	bytes, err := humanize.ParseBytes(strings.TrimSpace(text))
	return int64(bytes), err == nil && bytes <= math.MaxInt64 && !decimalComma.MatchString(text)
}
