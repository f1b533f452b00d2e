package socket

import (
	"encoding/json"
	"errors"
	"io"
	"net"
	"sync"

	"golang.org/x/sys/unix"

	"github.com/lrcfs/lrcfs/internal/admin/api"
	"github.com/lrcfs/lrcfs/internal/base/escape"
)

// message is one line from a daemon.
type message struct {
	Event   *api.Event    `json:"event,omitempty"`
	Reply   *api.Reply    `json:"reply,omitempty"`
	Error   escape.String `json:"error,omitempty"`
	Leaving bool          `json:"leaving,omitempty"` // the request was not started, because the pool is closing
}

var (
	// ErrNoAnswer means that a daemon went away before it answered.
	ErrNoAnswer = errors.New("no answer")

	errLeaving = errors.New("the pool is being unmounted")
)

// Sender is a daemon's end of a connection or pipe: it sends events, then one answer.
type Sender struct {
	mu  sync.Mutex // keeps the messages of several goroutines apart
	out *json.Encoder
}

// NewSender returns a Sender that writes to w.
func NewSender(w io.Writer) *Sender {
	return &Sender{out: json.NewEncoder(w)}
}

// Event sends an event. It is an api.Listener.
func (s *Sender) Event(event api.Event) {
	s.send(message{Event: &event})
}

// Answer ends the exchange with err or, if that is nil, with reply.
func (s *Sender) Answer(reply api.Reply, err error) {
	if err != nil {
		s.send(message{Error: escape.String(err.Error())})
	} else {
		s.send(message{Reply: &reply})
	}
}

// send drops the message if the other end has gone: there is nobody left to tell.
func (s *Sender) send(m message) {
	s.mu.Lock()
	defer s.mu.Unlock()
	_ = s.out.Encode(m)
}

// Receive passes a Sender's events to listen, and returns its answer.
func Receive(in *json.Decoder, listen api.Listener) (api.Reply, error) {
	for {
		var m message
		if err := in.Decode(&m); err != nil {
			return api.Reply{}, ErrNoAnswer
		}
		switch {
		case m.Leaving:
			return api.Reply{}, errLeaving
		case m.Error != "":
			return api.Reply{}, errors.New(string(m.Error))
		case m.Reply != nil:
			return *m.Reply, nil
		case m.Event != nil:
			listen(*m.Event)
		}
	}
}

// peerUser returns the user at the other end of conn, as the kernel knows them.
func peerUser(conn *net.UnixConn) (int, error) {
	raw, err := conn.SyscallConn()
	if err != nil {
		return 0, err
	}
	var peer *unix.Ucred
	controlErr := raw.Control(func(fd uintptr) {
		peer, err = unix.GetsockoptUcred(int(fd), unix.SOL_SOCKET, unix.SO_PEERCRED)
	})
	if err := errors.Join(controlErr, err); err != nil {
		return 0, err
	}
	return int(peer.Uid), nil
}
