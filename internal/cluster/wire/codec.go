package wire

import (
	"io"
	"math/bits"
	"sync"

	"google.golang.org/grpc/encoding"
	protocodec "google.golang.org/grpc/encoding/proto"
	"google.golang.org/grpc/mem"
	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/proto"

	"github.com/lrcfs/lrcfs/internal/disk"
)

// codec speaks plain protobuf, but avoids allocating for a message's one large field, which costs more than TLS
// does. Marshal sends that field first. Unmarshal reads a large field that comes first into the capacity that the
// message already has for it, or else into memory that is aligned for direct I/O.
type codec struct{ encoding.CodecV2 }

func newCodec() codec { return codec{encoding.GetCodecV2(protocodec.Name)} }

// The numbers that disks.proto gives the large fields.
const (
	callRequestData     = 8
	callReplyData       = 5
	measureReplyPadding = 2
	sliceData           = 1
)

// maxFieldHead holds the tag and the length of a large field.
const maxFieldHead = 16

// bulkOf returns the number and the value of a message's large field, or nil.
func bulkOf(message any) (protowire.Number, *[]byte) {
	switch m := message.(type) {
	case *CallRequest:
		return callRequestData, &m.Data
	case *CallReply:
		return callReplyData, &m.Data
	case *MeasureReply:
		return measureReplyPadding, &m.Padding
	case *Slice:
		return sliceData, &m.Data
	}
	return 0, nil
}

func (c codec) Marshal(message any) (mem.BufferSlice, error) {
	number, field := bulkOf(message)
	if field == nil || len(*field) == 0 {
		return c.CodecV2.Marshal(message)
	}
	bulk := *field
	*field = nil
	rest, err := proto.Marshal(message.(proto.Message))
	*field = bulk
	if err != nil {
		return nil, err
	}
	head := protowire.AppendVarint(protowire.AppendTag(nil, number, protowire.BytesType), uint64(len(bulk)))
	return mem.BufferSlice{mem.SliceBuffer(head), mem.Copy(bulk, &outgoing), mem.SliceBuffer(rest)}, nil
}

func (c codec) Unmarshal(data mem.BufferSlice, message any) error {
	number, field := bulkOf(message)
	head := make([]byte, maxFieldHead)
	head = head[:data.CopyTo(head)]
	first, kind, tagSize := protowire.ConsumeTag(head)
	length, lengthSize := protowire.ConsumeVarint(head[max(tagSize, 0):])
	startsWithBulk := field != nil && first == number && kind == protowire.BytesType
	if !startsWithBulk || lengthSize < 0 || length > uint64(data.Len()-tagSize-lengthSize) {
		return c.CodecV2.Unmarshal(data, message)
	}
	if uint64(cap(*field)) < length {
		*field = disk.Alloc(int(length))
	}
	*field = (*field)[:length]
	rest := make([]byte, data.Len()-tagSize-lengthSize-len(*field))
	reader := data.Reader()
	defer func() { _ = reader.Close() }() // It never fails.
	for _, part := range [][]byte{head[:tagSize+lengthSize], *field, rest} {
		if _, err := io.ReadFull(reader, part); err != nil {
			return err
		}
	}
	return proto.UnmarshalOptions{Merge: true}.Unmarshal(rest, message.(proto.Message))
}

// bufferPool keeps buffers by the power of two that they hold. Unlike gRPC's own, it never clears one.
type bufferPool [bits.UintSize]sync.Pool

var outgoing bufferPool

func (p *bufferPool) Get(length int) *[]byte {
	size := bits.Len(uint(length - 1))
	buf, ok := p[size].Get().(*[]byte)
	if !ok {
		buf = new(make([]byte, 1<<size))
	}
	*buf = (*buf)[:length]
	return buf
}

func (p *bufferPool) Put(buf *[]byte) { p[bits.Len(uint(cap(*buf)-1))].Put(buf) }
