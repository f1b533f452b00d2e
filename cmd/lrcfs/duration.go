package main

import (
	"time"

	"github.com/lrcfs/lrcfs/internal/base/quantity"
)

// duration is a flag that takes a time, such as 90s or "2 min".
type duration time.Duration

func (d *duration) Type() string   { return "TIME" }
func (d *duration) String() string { return quantity.FormatDuration(time.Duration(*d)) }

func (d *duration) Set(text string) error {
	parsed, err := quantity.ParseDuration(text)
	if err == nil {
		*d = duration(parsed)
	}
	return err
}
