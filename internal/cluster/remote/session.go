package remote

import (
	"context"
	"crypto/tls"
	"errors"
	"io"
	"io/fs"
	"sync/atomic"
	"time"

	"google.golang.org/grpc"

	"github.com/lrcfs/lrcfs/internal/base/address"
	"github.com/lrcfs/lrcfs/internal/cluster/wire"
)

// A server is given up after so many heartbeats without an answer. They are counted and not timed, so a process
// that was stopped for a while does not blame its servers.
const (
	heartbeatInterval   = time.Second
	maxMissedHeartbeats = 5
)

var (
	errEnded  = fs.ErrClosed
	errSilent = wire.Explain(errEnded, "its server does not answer: is the host up, and the network?")
)

// session is an Attach stream, on a connection of its own.
type session struct {
	conn     *grpc.ClientConn
	disks    wire.DisksClient
	attached *wire.AttachReply

	ctx     context.Context // ends with the session, and says why
	end     context.CancelCauseFunc
	closing chan struct{}
	missed  atomic.Int32
}

type attachStream = grpc.BidiStreamingClient[wire.AttachRequest, wire.AttachReply]

func attach(at address.Address, config *tls.Config, epoch uint64, timeout time.Duration) (*session, error) {
	conn, err := wire.Dial(at.Server, config)
	if err != nil {
		return nil, err
	}
	s := &session{conn: conn, disks: wire.NewDisksClient(conn), closing: make(chan struct{})}
	s.ctx, s.end = context.WithCancelCause(context.Background())
	context.AfterFunc(s.ctx, func() { _ = conn.Close() }) // It fails only if repeated.
	timer := time.AfterFunc(timeout, func() { s.end(errSilent) })
	defer timer.Stop()

	stream, err := s.disks.Attach(s.ctx)
	if err == nil {
		_ = stream.Send(&wire.AttachRequest{Disk: []byte(at.Name), Epoch: epoch}) // Recv says what went wrong.
		s.attached, err = stream.Recv()
	}
	if err != nil {
		err = s.failure(err)
		s.end(err)
		return nil, err
	}
	go s.sendHeartbeats(stream)
	go s.receiveHeartbeats(stream)
	return s, nil
}

func (s *session) id() uint64 { return s.attached.GetSession() }

func (s *session) sendHeartbeats(stream attachStream) {
	ticker := time.NewTicker(heartbeatInterval)
	defer ticker.Stop()
	for s.missed.Add(1) <= maxMissedHeartbeats {
		select {
		case <-s.ctx.Done():
			return
		case <-s.closing:
			_ = stream.CloseSend() // It never fails.
			time.AfterFunc(maxMissedHeartbeats*heartbeatInterval, func() { s.end(errSilent) })
			return
		case <-ticker.C:
			_ = stream.Send(&wire.AttachRequest{}) // Recv says what went wrong.
		}
	}
	s.end(errSilent)
}

func (s *session) receiveHeartbeats(stream attachStream) {
	for {
		switch _, err := stream.Recv(); {
		case errors.Is(err, io.EOF):
			s.end(errEnded)
			return
		case err != nil:
			err = wire.Decode(err)
			if !errors.Is(err, errEnded) {
				err = wire.Explain(errEnded, err.Error())
			}
			s.end(err)
			return
		}
		s.missed.Store(0)
	}
}

// close returns once the server has let go of the disk, or is given up.
func (s *session) close() {
	select {
	case s.closing <- struct{}{}:
	case <-s.ctx.Done():
	}
	<-s.ctx.Done()
}

// failure decodes the error of a call, and ends the session if it has to.
func (s *session) failure(err error) error {
	err = wire.Decode(err)
	if !errors.Is(err, errEnded) {
		return err
	}
	s.end(err)
	return context.Cause(s.ctx)
}

func (s *session) call(request *wire.CallRequest) (*wire.CallReply, error) {
	return s.callInto(nil, request)
}

// callInto is call for a reply whose data may go straight into room.
func (s *session) callInto(room []byte, request *wire.CallRequest) (*wire.CallReply, error) {
	request.Session = s.id()
	reply := &wire.CallReply{Data: room[:0:len(room)]}
	if err := s.conn.Invoke(s.ctx, wire.Disks_Call_FullMethodName, request, reply); err != nil {
		return nil, s.failure(err)
	}
	return reply, nil
}
