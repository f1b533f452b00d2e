package segment

import (
	"fmt"
	"strconv"
)

const (
	// Dir holds a disk's fragments. It is never made here, so that nothing is
	// written to a disk that has been emptied.
	Dir = "fragments"

	// ShardBits is how many low bits of their ids differ among the fragments in
	// one directory.
	ShardBits = 12
)

// FileName is the name of a segment's fragment, on whichever disk.
func FileName(id uint64) string {
	return fmt.Sprintf("%s/%x/%016x", Dir, id>>ShardBits, id)
}

// ParseFileName recovers the id from the last element of a FileName.
func ParseFileName(base string) (id uint64, ok bool) {
	id, err := strconv.ParseUint(base, 16, 64)
	if err != nil || base != fmt.Sprintf("%016x", id) {
		return 0, false
	}
	return id, true
}
