package settings

import (
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/lrcfs/lrcfs/internal/base/quantity"
)

const (
	none  = "none"
	never = "never"

	// minLimit catches a forgotten unit, which would keep a repair from ever ending.
	minLimit = 10_000
)

// IsOff reports whether text is one of the ways to switch a setting off.
func IsOff(text string) bool {
	return slices.Contains([]string{none, never, "off", "unlimited"}, strings.ToLower(text))
}

// IsDefault reports whether text asks for a setting's default.
func IsDefault(text string) bool { return text == "" || strings.EqualFold(text, "default") }

func readDuration(into *time.Duration, text string, least time.Duration) (string, error) {
	if IsOff(text) {
		*into = Never
		return never, nil
	}
	d, err := quantity.ParseDuration(text)
	if err == nil && d < least {
		err = fmt.Errorf("write at least %s, or never", quantity.FormatDuration(least))
	}
	*into = d
	return quantity.FormatDuration(d), err
}

func readLimit(into *int64, text string) (_ string, err error) {
	if IsOff(text) {
		text = "0"
	}
	*into, err = quantity.ParseRate(text)
	switch {
	case err != nil || *into == 0:
		return none, err
	case *into < minLimit:
		return "", fmt.Errorf("that is only %s; write a unit, as in 50M, and at least %s",
			quantity.FormatRate(*into), quantity.FormatRate(minLimit))
	default:
		return quantity.FormatRate(*into), nil
	}
}

func readProgram(into *string, text string) (string, error) {
	switch {
	case IsOff(text):
		*into = ""
		return none, nil
	case !filepath.IsAbs(text) || !utf8.ValidString(text) || strings.ContainsFunc(text, unicode.IsControl):
		return "", errors.New("write the absolute path of a program, in printable characters")
	default:
		*into = text
		return text, nil
	}
}

func readPercent(into *int, text string) (_ string, err error) {
	if IsOff(text) {
		*into = 0
		return never, nil
	}
	*into, err = strconv.Atoi(strings.TrimSpace(strings.TrimSuffix(text, "%")))
	if err != nil || *into < 1 || *into > 100 {
		return "", errors.New("write a whole percentage from 1% to 100%, or never")
	}
	return fmt.Sprint(*into, "%"), nil
}
