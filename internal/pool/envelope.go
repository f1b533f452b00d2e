package pool

import (
	"bytes"
	"errors"
	"fmt"
	"hash/crc32"
	"strconv"
)

// format is the version of everything on the disks.
const format = 1

// ErrNewerFormat reports a pool that this version must not touch.
var ErrNewerFormat = errors.New("has a newer format than this lrcfs knows; upgrade lrcfs to use it")

var errCorrupt = errors.New("is damaged")

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// wrap puts a body, which ends in a newline, between a version and a checksum.
func wrap(kind string, body []byte) []byte {
	text := fmt.Appendf(nil, "lrcfs %s %d\n%s", kind, format, body)
	return append(text, checksumLine(text)...)
}

// unwrap undoes wrap. The version comes first, as a later one may have another checksum.
func unwrap(kind string, text []byte) ([]byte, error) {
	first, _, _ := bytes.Cut(text, []byte("\n"))
	number, ok := bytes.CutPrefix(first, []byte("lrcfs "+kind+" "))
	version, err := strconv.Atoi(string(number))
	if !ok || err != nil {
		return nil, errCorrupt
	}
	if version > format {
		return nil, ErrNewerFormat
	}
	start, end := len(first)+1, len(text)-len(checksumLine(nil))
	if end < start || string(text[end:]) != checksumLine(text[:end]) {
		return nil, errCorrupt
	}
	return text[start:end], nil
}

func checksumLine(text []byte) string {
	return fmt.Sprintf("crc32c %08x\n", crc32.Checksum(text, castagnoli))
}
