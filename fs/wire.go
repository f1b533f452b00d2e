package fs

import (
	"encoding/binary"

	"github.com/hanwen/go-fuse/v2/fuse"
)

// The parts of the kernel's protocol that are read or written without go-fuse.

const (
	opForget        = 2
	opSetAttr       = 4
	opSymlink       = 6
	opMknod         = 8
	opMkdir         = 9
	opUnlink        = 10
	opRmdir         = 11
	opRename        = 12
	opLink          = 13
	opRead          = 15
	opWrite         = 16
	opStatFS        = 17
	opFsync         = 20
	opSetXattr      = 21
	opRemoveXattr   = 24
	opInit          = 26
	opFsyncDir      = 30
	opInterrupt     = 36
	opBatchForget   = 42
	opFallocate     = 43
	opRename2       = 45
	opCopyFileRange = 47
	opSyncFS        = 50
	opTmpfile       = 51
)

// Sizes and offsets in struct fuse_in_header, fuse_out_header, fuse_read_in and fuse_write_in.
const (
	inHeaderSize  = 40
	outHeaderSize = 16

	opcodeOffset  = 4
	uniqueOffset  = 8
	pidOffset     = 32
	ioFlagsOffset = inHeaderSize + 20 // after the handle, the offset and the size
)

func opcode(request []byte) uint32 { return binary.NativeEndian.Uint32(request[opcodeOffset:]) }

// requestID is never 0.
func requestID(request []byte) uint64 { return binary.NativeEndian.Uint64(request[uniqueOffset:]) }

// callerOf returns the thread that made a request, or 0 if that is outside our PID namespace.
func callerOf(request []byte) thread { return thread(binary.NativeEndian.Uint32(request[pidOffset:])) }

// interruptedID returns the id of the request that an INTERRUPT is about.
func interruptedID(request []byte) uint64 { return binary.NativeEndian.Uint64(request[inHeaderSize:]) }

// ioFlags returns the READ_ or WRITE_ flags of a READ or a WRITE.
func ioFlags(request []byte) uint32 { return binary.NativeEndian.Uint32(request[ioFlagsOffset:]) }

func encodeReply(id uint64, status fuse.Status, body []byte) []byte {
	reply := binary.NativeEndian.AppendUint32(nil, uint32(outHeaderSize+len(body)))
	reply = binary.NativeEndian.AppendUint32(reply, uint32(-status))
	reply = binary.NativeEndian.AppendUint64(reply, id)
	return append(reply, body...)
}
