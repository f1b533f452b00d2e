package server

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"syscall"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/peer"

	"github.com/lrcfs/lrcfs/internal/cluster/wire"
)

const (
	maxSessions = 4096
	// A client whose connection ends has left, and loses its lock. But a client that had been silent for
	// cutOffAfter may only be cut off from the network, so it keeps its lock until it returns or is taken over.
	cutOffAfter = 30 * time.Second
)

type attachStream = grpc.BidiStreamingServer[wire.AttachRequest, wire.AttachReply]

func (s *service) Attach(stream attachStream) error {
	request, err := stream.Recv()
	if err != nil {
		return err
	}
	opened, err := s.begin(stream.Context(), request)
	if err != nil {
		return wire.Encode(err)
	}
	defer s.forget(opened)
	at := opened.device.Identity()
	reply := &wire.AttachReply{
		Session: opened.id, MountPoint: []byte(at.MountPoint), Filesystem: s.filesystemID(at.Device), Rack: s.rack,
	}
	heard, err := answerHeartbeats(opened.ctx, stream, reply)
	if opened.locked.Load() && opened.ctx.Err() == nil && !errors.Is(err, io.EOF) && time.Since(heard) > cutOffAfter {
		s.log.Warn("client is cut off, and keeps its lock", "directory", opened.export.path, "client", opened.client)
		opened.closeFiles()
		return nil
	}
	cause := context.Cause(opened.ctx)
	opened.end(errEnded)
	return wire.Encode(cause)
}

// answerHeartbeats returns when the stream or ctx ends, with the time of the last heartbeat.
func answerHeartbeats(ctx context.Context, stream attachStream, reply *wire.AttachReply) (heard time.Time, err error) {
	heartbeats := make(chan error)
	go func() {
		for err := error(nil); err == nil; {
			_, err = stream.Recv()
			select {
			case heartbeats <- err:
			case <-stream.Context().Done():
				return
			}
		}
	}()
	for ; err == nil; reply = new(wire.AttachReply) {
		heard = time.Now()
		_ = stream.Send(reply) // Recv says what went wrong.
		select {
		case err = <-heartbeats:
		case <-stream.Context().Done():
			err = stream.Context().Err()
		case <-ctx.Done():
			err = ctx.Err()
		}
	}
	return heard, err
}

func (s *service) begin(ctx context.Context, request *wire.AttachRequest) (*session, error) {
	e := s.exports[string(request.GetDisk())]
	if e == nil {
		names := strings.Join(slices.Sorted(maps.Keys(s.exports)), ", ")
		return nil, wire.Explain(fs.ErrNotExist,
			fmt.Sprintf("its server has no disk %.255q, only %s", request.GetDisk(), names))
	}
	device, err := s.open(e.path)
	if err != nil {
		return nil, err
	}
	opened := newSession(rand.Uint64()|1, e, device) // an id of 0 means no session
	if client, ok := peer.FromContext(ctx); ok {
		opened.client = client.Addr.String()
	}
	err = refuseOutdated(device, request.GetEpoch())
	if err == nil {
		err = s.remember(opened)
	}
	if err != nil {
		opened.end(err)
		return nil, err
	}
	return opened, nil
}

func (s *service) remember(opened *session) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if len(s.sessions) >= maxSessions {
		return wire.Explain(syscall.EMFILE,
			fmt.Sprintf("its server has %d sessions open, and takes no more", maxSessions))
	}
	s.sessions[opened.id] = opened
	return nil
}

func (s *service) forget(opened *session) {
	s.mu.Lock()
	defer s.mu.Unlock()
	delete(s.sessions, opened.id)
}

func (s *service) session(id uint64) (*session, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if found := s.sessions[id]; found != nil {
		return found, nil
	}
	return nil, errEnded
}

// use runs fn on a session that is not over.
func (s *service) use(id uint64, fn func(*session) error) error {
	found, err := s.session(id)
	if err != nil {
		return err
	}
	return found.use(func() error { return fn(found) })
}
