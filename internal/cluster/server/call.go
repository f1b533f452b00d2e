package server

import (
	"context"
	"errors"
	"io"

	"github.com/lrcfs/lrcfs/internal/cluster/wire"
	"github.com/lrcfs/lrcfs/internal/disk"
)

const (
	maxName   = 1024
	maxOffset = 1 << 48
)

func (s *service) Call(_ context.Context, request *wire.CallRequest) (*wire.CallReply, error) {
	reply := new(wire.CallReply)
	err := s.use(request.GetSession(), func(on *session) error {
		if err := checkCall(request); err != nil {
			return err
		}
		return on.call(request, reply)
	})
	return reply, wire.Encode(err)
}

func checkCall(request *wire.CallRequest) error {
	if request.GetLength() > wire.MaxData || len(request.GetData()) > wire.MaxData {
		return errInvalid("a call moves at most %d bytes", wire.MaxData)
	}
	return errors.Join(checkName(request.GetName()), checkName(request.GetNewName()), checkOffset(request.GetOffset()))
}

func checkName(name []byte) error {
	if len(name) > maxName || isReserved(string(name)) {
		return errInvalid("the name %.64q is not allowed", name)
	}
	return nil
}

func checkOffset(offset int64) error {
	if offset < 0 || offset > maxOffset {
		return errInvalid("the offset %d is out of range", offset)
	}
	return nil
}

func (s *session) call(request *wire.CallRequest, reply *wire.CallReply) (err error) {
	name := string(request.GetName())
	switch request.GetOp() {
	case wire.CallRequest_PROBE:
		return s.device.Probe(name)
	case wire.CallRequest_SPACE:
		space, err := s.device.Space()
		reply.Total, reply.Free = space.Total, space.Free
		return err
	case wire.CallRequest_LIST:
		reply.Entries, err = s.list(name)
		return err
	case wire.CallRequest_READ:
		reply.Data, err = s.read(name, disk.Alloc(int(request.GetLength())), request.GetOffset())
		return err
	case wire.CallRequest_CLOSE:
		return s.closeFile(request.GetFile())
	default:
		return s.change(request, reply)
	}
}

func (s *session) change(request *wire.CallRequest, reply *wire.CallReply) (err error) {
	if !s.locked.Load() {
		return errNotLocked
	}
	// The epoch must be on the disk before any change. Only a removal may go ahead without it, as that is how a
	// full disk makes room for the epoch's file.
	if err := s.recordClaim(); err != nil && request.GetOp() != wire.CallRequest_REMOVE {
		return err
	}
	name := string(request.GetName())
	switch request.GetOp() {
	case wire.CallRequest_MKDIR:
		return s.device.Mkdir(name)
	case wire.CallRequest_SYNC_DIR:
		return s.device.SyncDir(name)
	case wire.CallRequest_RENAME:
		return s.device.Rename(name, string(request.GetNewName()))
	case wire.CallRequest_REMOVE:
		return s.device.Remove(name)
	case wire.CallRequest_CREATE:
		reply.File, err = s.create(name)
		return err
	case wire.CallRequest_WRITE:
		return s.withFile(request.GetFile(), func(file disk.File) error {
			return file.WriteAt(request.GetOffset(), request.GetData())
		})
	case wire.CallRequest_SYNC:
		return s.withFile(request.GetFile(), disk.File.Sync)
	default:
		return errInvalid("this server does not know operation %d: upgrade it", request.GetOp())
	}
}

func (s *session) list(dir string) (listed []*wire.CallReply_Entry, err error) {
	entries, err := s.device.List(dir)
	for _, e := range entries {
		if dir != "." || !isReserved(e.Name) {
			listed = append(listed, &wire.CallReply_Entry{Name: []byte(e.Name), Size: e.Size, Dir: e.Dir})
		}
	}
	return listed, err
}

// read returns as much of buf as the file could fill.
func (s *session) read(name string, buf []byte, offset int64) ([]byte, error) {
	n, err := s.device.ReadAt(name, buf, offset)
	if errors.Is(err, io.EOF) {
		err = nil
	}
	return buf[:n], err
}
