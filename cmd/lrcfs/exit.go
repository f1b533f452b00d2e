package main

import (
	"errors"

	"github.com/lrcfs/lrcfs/internal/engine/health"
)

const (
	exitOK       = 0
	exitFailed   = 1
	exitDegraded = 3
	exitDamaged  = 4
)

const exitCodeHelp = `Exit codes:
  0  done; for status, scrub and repair, the pool is healthy now
  1  failed, or used wrongly
  3  degraded: everything is readable, but redundancy is reduced
  4  some files cannot be read`

// exitStatus is an error that only sets the exit code. The command has already printed its result.
type exitStatus string

func (s exitStatus) Error() string { return string(s) }

const (
	errFailed   exitStatus = "failed"
	errDegraded exitStatus = health.Degraded
	errDamaged  exitStatus = health.Damaged
)

// exitForState returns the exitStatus for a pool in the given state, or nil for a healthy pool.
func exitForState(state string) error {
	if state == health.Healthy {
		return nil
	}
	return exitStatus(state)
}

func exitCode(err error) int {
	switch {
	case err == nil:
		return exitOK
	case errors.Is(err, errDegraded):
		return exitDegraded
	case errors.Is(err, errDamaged):
		return exitDamaged
	default:
		return exitFailed
	}
}
