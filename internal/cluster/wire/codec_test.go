package wire

import (
	"bytes"
	"slices"
	"testing"

	"google.golang.org/grpc/mem"
	"google.golang.org/protobuf/proto"
)

func TestCodecIsPlainProtobuf(t *testing.T) {
	for _, size := range []int{0, 1, 5000, MaxData} {
		bulk := bytes.Repeat([]byte("lrcfs"), size)[:size]
		for _, message := range []proto.Message{
			&CallRequest{Session: 1, Op: CallRequest_WRITE, Offset: 7, Data: bulk}, &CallReply{File: 3, Data: bulk},
			&MeasureReply{BytesPerSecond: 9, Padding: bulk}, &Slice{Data: bulk}, &CheckReply{Head: bulk},
		} {
			ours, err := newCodec().Marshal(message)
			if err != nil {
				t.Fatal(err)
			}
			theirs, _ := proto.Marshal(message)
			for _, encoded := range [][]byte{ours.Materialize(), theirs} {
				var frames mem.BufferSlice
				for frame := range slices.Chunk(encoded, max(size/3, 1)) {
					frames = append(frames, mem.SliceBuffer(frame))
				}
				byUs, byThem := message.ProtoReflect().New().Interface(), message.ProtoReflect().New().Interface()
				if newCodec().Unmarshal(frames, byUs) != nil || proto.Unmarshal(encoded, byThem) != nil ||
					!proto.Equal(byUs, message) || !proto.Equal(byThem, message) {
					t.Errorf("a %T with %d bytes did not come back", message, size)
				}
			}
		}
	}
}

func TestCodecRefusesBulkThatIsCutShort(t *testing.T) {
	for _, encoded := range []string{"\x0a", "\x0a\x05abc", "\x0a\xff\xff\xff\xff\xff\xff\xff\xff\xff\x01", "\xff"} {
		if newCodec().Unmarshal(mem.BufferSlice{mem.SliceBuffer(encoded)}, new(Slice)) == nil {
			t.Errorf("%q passes as a slice", encoded)
		}
	}
}
