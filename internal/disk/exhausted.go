package disk

import (
	"errors"
	"syscall"
)

// Exhausted reports whether err means that the process or its machine has run out of
// descriptors or memory. That says nothing about a disk, and is never held against one.
func Exhausted(err error) bool {
	return errors.Is(err, syscall.EMFILE) || errors.Is(err, syscall.ENFILE) || errors.Is(err, syscall.ENOMEM)
}
