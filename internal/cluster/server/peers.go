package server

import (
	"context"
	"crypto/tls"
	"sync"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"
	"google.golang.org/grpc"
	"google.golang.org/grpc/connectivity"

	"github.com/lrcfs/lrcfs/internal/cluster/wire"
)

const (
	maxPeers       = 256
	measureTimeout = 10 * time.Second
)

var padding [wire.MaxData]byte

// peers are the connections to other servers, for chains.
type peers struct {
	config *tls.Config

	mu    sync.Mutex
	conns *simplelru.LRU[string, *grpc.ClientConn]
}

func newPeers(config *tls.Config) *peers {
	// NewLRU fails only for sizes below 1.
	conns, _ := simplelru.NewLRU(maxPeers, func(_ string, conn *grpc.ClientConn) { _ = conn.Close() })
	return &peers{config: config, conns: conns}
}

// get returns a client of a server. It replaces a connection that has failed, whose backoff would keep growing.
func (p *peers) get(server string) (wire.DisksClient, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if conn, ok := p.conns.Get(server); ok && conn.GetState() != connectivity.TransientFailure {
		return wire.NewDisksClient(conn), nil
	}
	p.conns.Remove(server)
	conn, err := wire.Dial(server, p.config)
	if err != nil {
		return nil, err
	}
	p.conns.Add(server, conn)
	return wire.NewDisksClient(conn), nil
}

func (p *peers) close() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.conns.Purge()
}

func (s *service) Measure(ctx context.Context, request *wire.MeasureRequest) (*wire.MeasureReply, error) {
	if request.GetLength() > wire.MaxData {
		return nil, wire.Encode(errInvalid("a call moves at most %d bytes", wire.MaxData))
	}
	if request.GetFrom() == "" {
		return &wire.MeasureReply{Padding: padding[:request.GetLength()]}, nil
	}
	from, err := s.peers.get(request.GetFrom())
	if err != nil {
		return nil, wire.Encode(err)
	}
	ctx, cancel := context.WithTimeout(ctx, measureTimeout)
	defer cancel()
	speed, err := wire.TimeLink(ctx, from)
	return &wire.MeasureReply{BytesPerSecond: speed}, wire.Encode(err)
}
