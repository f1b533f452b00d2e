// Package journal is an append-only log of records, kept as identical copies.
// It can be read back from whichever blocks of whichever copies remain, and it
// tells a tail torn by a crash from damage to what was already durable.
//
// A file is a sequence of 4096-byte blocks. Each record starts a new block, so
// that writing one never touches the sectors of another. Integers are little-endian.
//
//	0          4       8        12        16                  4096
//	+----------+-------+--------+---------+-------------------+
//	| checksum | start | length | durable | payload, zero pad |
//	+----------+-------+--------+---------+-------------------+
//
//	checksum  CRC32C of the file's id (8 bytes), the block's number (8 bytes) and
//	          bytes 4 to 4096; 1 if that is 0, so that a zeroed block is never valid
//	start     number of the record's first block
//	length    of the whole record, in bytes
//	durable   how many blocks were synced on every copy before this one was written
//
// Only one Writer ever writes under an id, and it gives each block one content.
// So a block that verifies is right, whichever copy it is from.
package journal

import (
	"encoding/binary"
	"hash/crc32"
	"math"

	"github.com/lrcfs/lrcfs/internal/disk"
)

// MaxRecord is the length of the longest record, 1 GiB.
const MaxRecord = 1 << 30

const (
	blockSize   = disk.BlockSize
	headerSize  = 16
	payloadSize = blockSize - headerSize
	maxBlocks   = math.MaxUint32
)

// The fields of a block's header.
const (
	checksumSize  = 4
	startOffset   = 4
	lengthOffset  = 8
	durableOffset = 12
)

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

type header struct {
	start, length, durable int64
}

// end is the number of the block after the record. An empty record takes one block.
func (h header) end() int64 {
	return h.start + max(1, (h.length+payloadSize-1)/payloadSize)
}

// frame completes a block whose payload is in place.
func frame(block []byte, id uint64, number int64, h header) {
	binary.LittleEndian.PutUint32(block[startOffset:], uint32(h.start))
	binary.LittleEndian.PutUint32(block[lengthOffset:], uint32(h.length))
	binary.LittleEndian.PutUint32(block[durableOffset:], uint32(h.durable))
	binary.LittleEndian.PutUint32(block, checksum(block, id, number))
}

// parse reports whether block is the one written at number, and its header if so.
func parse(block []byte, id uint64, number int64) (header, bool) {
	if len(block) != blockSize || binary.LittleEndian.Uint32(block) != checksum(block, id, number) {
		return header{}, false
	}
	h := header{
		start:   int64(binary.LittleEndian.Uint32(block[startOffset:])),
		length:  int64(binary.LittleEndian.Uint32(block[lengthOffset:])),
		durable: int64(binary.LittleEndian.Uint32(block[durableOffset:])),
	}
	return h, h.length <= MaxRecord && h.durable <= h.start && h.start <= number && number < h.end()
}

func checksum(block []byte, id uint64, number int64) uint32 {
	var place [16]byte
	binary.LittleEndian.PutUint64(place[:], id)
	binary.LittleEndian.PutUint64(place[8:], uint64(number))
	return max(1, crc32.Update(crc32.Checksum(place[:], castagnoli), castagnoli, block[checksumSize:]))
}

// blocksIn counts the blocks that the first size bytes of a file touch.
func blocksIn(size int64) int64 {
	return (min(size, maxBlocks*blockSize) + blockSize - 1) / blockSize
}
