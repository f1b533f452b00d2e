package segment

import (
	"bytes"
	"errors"
	"fmt"
)

const (
	magic  = "lrcfsseg"
	format = 1

	formatAt = 8
	flagsAt  = 10
	codeAt   = 72
	sumsAt   = 128
)

var errBadHeader = errors.New("the header is damaged")

// writeHeader fills block with the header of a fragment's cell in a row.
func (l *layout) writeHeader(block []byte, r row, fragment int, sums []uint64) {
	clear(block)
	description := l.describe(r, fragment)
	copy(block, description[:])
	for i, sum := range sums {
		le.PutUint64(block[sumsAt+8*i:], sum)
	}
	l.filePlace(fragment, r.headerBlock).seal(block)
}

// parseHeader returns the row's cell sums from a block whose checksum is right.
func (l *layout) parseHeader(block []byte, r row, fragment int) ([]uint64, error) {
	if len(block) != blockSize || string(block[:formatAt]) != magic {
		return nil, errBadHeader
	}
	if version, flags := le.Uint16(block[formatAt:]), le.Uint16(block[flagsAt:]); version > format || flags != 0 {
		return nil, fmt.Errorf("segment %d has format %d, flags %#x: %w", l.ID, version, flags, ErrNewerFormat)
	}
	if description := l.describe(r, fragment); !bytes.HasPrefix(block, description[:]) {
		return nil, errBadHeader
	}
	sums := make([]uint64, l.Code.Fragments())
	for i := range sums {
		sums[i] = le.Uint64(block[sumsAt+8*i:])
	}
	return sums, nil
}

// describe is the part of a header that lets a fragment be understood alone.
func (l *layout) describe(r row, fragment int) (b [sumsAt]byte) {
	copy(b[:], magic)
	le.PutUint16(b[formatAt:], format)
	le.PutUint16(b[12:], uint16(fragment))
	le.PutUint16(b[14:], uint16(l.Code.Fragments()))
	copy(b[16:], l.pool[:])
	le.PutUint64(b[32:], l.ID)
	le.PutUint64(b[40:], l.Salt)
	le.PutUint64(b[48:], uint64(r.index))
	le.PutUint64(b[56:], uint64(r.length))
	le.PutUint32(b[64:], uint32(r.slots))
	le.PutUint32(b[68:], uint32(l.SymbolBlocks))
	copy(b[codeAt:], l.Code.String())
	return b
}
