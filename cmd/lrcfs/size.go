package main

import (
	"errors"
	"strconv"

	"github.com/lrcfs/lrcfs/internal/base/quantity"
)

// size is a flag that takes a number of bytes, such as 500G or 1.5 TiB.
type size int64

func (s *size) Type() string   { return "SIZE" }
func (s *size) String() string { return strconv.FormatInt(int64(*s), 10) }

func (s *size) Set(text string) error {
	n, ok := quantity.ParseBytes(text)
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

func (s *speed) Set(text string) error {
	n, err := quantity.ParseRate(text)
	if err == nil {
		*s = speed(n)
	}
	return err
}
