// Package wire is the protocol of disks.proto: its generated code, its limits,
// its errors, and how both ends set up a connection.
package wire

import (
	"context"
	"crypto/tls"
	"net"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/keepalive"
)

//go:generate protoc --go_out=. --go_opt=paths=source_relative --go-grpc_out=. --go-grpc_opt=paths=source_relative disks.proto

const (
	// MaxData is the most that one message reads or writes.
	MaxData = 2 << 20

	maxRequest = MaxData + 64<<10
	maxReply   = 64 << 20 // a listing
	maxStreams = 256      // on one connection

	streamWindow     = 4 << 20
	connectionWindow = 16 << 20
	writeBuffer      = 128 << 10

	handshakeTimeout = 10 * time.Second
)

// Dial prepares a connection to a server. The first call makes it.
func Dial(server string, config *tls.Config) (*grpc.ClientConn, error) {
	dialer := net.Dialer{Control: keepQueueShort}
	return grpc.NewClient("passthrough:///"+server,
		grpc.WithTransportCredentials(credentials.NewTLS(config)),
		grpc.WithContextDialer(func(ctx context.Context, server string) (net.Conn, error) {
			return dialer.DialContext(ctx, "tcp", server)
		}),
		grpc.WithStaticStreamWindowSize(streamWindow), grpc.WithStaticConnWindowSize(connectionWindow),
		grpc.WithWriteBufferSize(writeBuffer),
		grpc.WithDefaultCallOptions(grpc.MaxCallRecvMsgSize(maxReply), grpc.ForceCodecV2(newCodec())),
	)
}

// Listen opens a server's socket.
func Listen(ctx context.Context, address string) (net.Listener, error) {
	return (&net.ListenConfig{Control: keepQueueShort}).Listen(ctx, "tcp", address)
}

// NewServer returns a server that drops a client no sooner than idleTimeout after it last heard from it.
func NewServer(config *tls.Config, idleTimeout time.Duration) *grpc.Server {
	return grpc.NewServer(
		grpc.Creds(credentials.NewTLS(config)), grpc.ConnectionTimeout(handshakeTimeout),
		grpc.KeepaliveParams(keepalive.ServerParameters{Time: idleTimeout, Timeout: idleTimeout}),
		grpc.StaticStreamWindowSize(streamWindow), grpc.StaticConnWindowSize(connectionWindow),
		grpc.WriteBufferSize(writeBuffer), grpc.ForceServerCodecV2(newCodec()),
		grpc.MaxRecvMsgSize(maxRequest), grpc.MaxConcurrentStreams(maxStreams),
	)
}

// keepQueueShort leaves unsent data with gRPC, where a small call can overtake it.
func keepQueueShort(_, _ string, socket syscall.RawConn) error {
	return socket.Control(func(fd uintptr) {
		_ = unix.SetsockoptInt(int(fd), unix.IPPROTO_TCP, unix.TCP_NOTSENT_LOWAT, writeBuffer) // It only helps latency.
	})
}
