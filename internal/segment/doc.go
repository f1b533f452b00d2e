// Package segment writes, reads, verifies and rebuilds coded segments.
//
// A segment's data is cut into rows, and a row into the data symbols of its
// code. Each fragment is a file with one cell of every row:
//
//	fragment  | cell of row 0 | cell of row 1 | ... | cell of the last row |
//	cell      | header block | symbol | ... (Code.Symbols() of them)      |
//	symbol    | block | block | ... (Info.SymbolBlocks of them)           |
//	block     | payload (4088) | inner checksum (4) | outer checksum (4)  |
//
// The last row's symbols have as few blocks as hold its data, padded with zeros.
// Block b of all the symbols of a row is a stripe: a code word of its own, so
// damage erases only the blocks that it touches.
//
// The inner checksum covers a data block's payload and its place in the
// segment's data. It is coded along with the payload, so a decoded block is
// checked against the original. The outer checksum covers the 4092 bytes before
// it and the block's place in the pool, so a swapped or misdirected block fails
// like a corrupt one. Integers are little-endian:
//
//	inner = crc32c(payload)        ^ uint32(mix(dataKey + block number in the data))
//	outer = crc32c(payload, inner) ^ uint32(mix(fileKey + block number in the file))
//
//	dataKey = xxh64(pool, id, salt)
//	fileKey = mix(dataKey + 1 + fragment)
//	mix     = the finalizer of SplitMix64
//
// A header block has no inner checksum. Its payload is:
//
//	  0  "lrcfsseg"          32  id (8)
//	  8  format (2)          40  salt (8)
//	 10  flags (2)           48  row (8)
//	 12  fragment (2)        56  bytes of data in the row (8)
//	 14  fragments (2)       64  symbols in a cell (4)
//	 16  pool (16)           68  blocks in a symbol of a full row (4)
//	 72  name of the code, padded with zeros (56)
//	128  the sum of every cell of the row (8 each), to check rebuilt cells against
//
// A cell's sum adds up mix(last 8 bytes) of all the blocks of its symbols.
//
// Two different contents are never written at one place, so a block that
// verifies is right, whatever the State of its fragment.
package segment
