package main

import (
	"errors"

	"github.com/lrcfs/lrcfs/internal/admin/api"
)

const exitCodeHelp = `Exit codes:
  0  done; for status, scrub and repair, the pool is healthy now
  1  failed, or used wrongly
  3  degraded: everything is readable, but redundancy is reduced
  4  some files cannot be read`

// verdict is the outcome of a command that has already said all there is to say.
type verdict string

func (v verdict) Error() string { return string(v) }

const (
	failed   verdict = "failed"
	degraded verdict = api.Degraded
	damaged  verdict = api.Damaged
)

// judge returns the verdict on a pool in the given state.
func judge(state string) error {
	if state == api.Healthy {
		return nil
	}
	return verdict(state)
}

func exitCode(err error) int {
	switch {
	case err == nil:
		return 0
	case errors.Is(err, degraded):
		return 3
	case errors.Is(err, damaged):
		return 4
	default:
		return 1
	}
}
