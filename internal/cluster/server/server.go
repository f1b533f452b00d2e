// Package server exports directories as disks to pools on other hosts.
//
// It knows nothing of pools. It reaches files only through a disk.Device, which
// follows no symlink and no "..", and lets one session at a time change a disk.
package server

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"os"
	"path/filepath"
	"sync"

	"github.com/cespare/xxhash/v2"
	"google.golang.org/grpc"

	"github.com/lrcfs/lrcfs/internal/base/address"
	"github.com/lrcfs/lrcfs/internal/cluster/certs"
	"github.com/lrcfs/lrcfs/internal/cluster/wire"
	"github.com/lrcfs/lrcfs/internal/disk"
)

// Options say what to serve, and where.
type Options struct {
	Listen string
	TLSDir string
	Rack   string
	Disks  []string
	Logger *slog.Logger
	Opener disk.Opener // nil for local directories
}

// A Server answers on one socket.
type Server struct {
	listener net.Listener
	grpc     *grpc.Server
	service  *service
}

// service implements the protocol.
type service struct {
	wire.UnimplementedDisksServer
	open    disk.Opener
	log     *slog.Logger
	rack    string
	boot    []byte             // tells this host's filesystems from those of others
	exports map[string]*export // by name
	peers   *peers

	mu       sync.Mutex
	sessions map[uint64]*session
}

// Listen opens the socket. The caller must call Serve.
func Listen(ctx context.Context, options Options) (*Server, error) {
	serving, serverErr := certs.Server(options.TLSDir)
	calling, clientErr := certs.Client(options.TLSDir)
	if err := cmp.Or(serverErr, clientErr); err != nil {
		return nil, err
	}
	boot, err := os.ReadFile("/proc/sys/kernel/random/boot_id")
	if err != nil {
		return nil, fmt.Errorf("%w: is /proc mounted?", err)
	}
	s := &service{
		open: options.Opener, log: cmp.Or(options.Logger, slog.New(slog.DiscardHandler)),
		rack: options.Rack, boot: boot,
		exports: map[string]*export{}, peers: newPeers(calling), sessions: map[uint64]*session{},
	}
	if s.open == nil {
		s.open = disk.OpenDir
	}
	const filesPerDisk = 2 + disk.WrittenFiles // a socket, the directory, and the files being written
	if err := disk.NeedFiles(len(options.Disks) * filesPerDisk); err != nil {
		return nil, err
	}
	if err := s.export(options.Disks); err != nil {
		return nil, err
	}
	listener, err := wire.Listen(ctx, options.Listen)
	if err != nil {
		return nil, fmt.Errorf("%w; give --listen a free port on an address of this host, as in :7000", err)
	}
	server := &Server{listener: listener, grpc: wire.NewServer(serving, 2*cutOffAfter), service: s}
	wire.RegisterDisksServer(server.grpc, s)
	for name, e := range s.exports {
		s.log.Info("serving", "directory", e.path, "as", address.Address{Server: server.Addr(), Name: name})
	}
	return server, nil
}

// export goes on without a directory that is away, as one dead drive must not take its host down.
func (s *service) export(paths []string) error {
	var absent []error
	for _, path := range paths {
		if address.Is(path) {
			return fmt.Errorf("%s is on a server already; name directories of this host", path)
		}
		absolute, err := filepath.Abs(path)
		if err != nil {
			return err
		}
		name := filepath.Base(absolute)
		if other := s.exports[name]; other != nil || name == "/" {
			return fmt.Errorf("%s needs a name of its own, and the last element of its path is that name; "+
				"rename it, or name a symlink to it", path)
		}
		s.exports[name] = &export{path: absolute}
		if d, err := disk.Open(s.open, absolute); err != nil {
			absent = append(absent, fmt.Errorf("cannot serve %s: %w", path, err))
		} else {
			_ = d.Close() // Nothing was written.
		}
	}
	if len(absent) == len(paths) {
		return errors.Join(absent...)
	}
	for _, err := range absent {
		s.log.Warn("disk is missing", "reason", err)
	}
	return nil
}

// Addr is the address that the server listens on.
func (s *Server) Addr() string { return s.listener.Addr().String() }

// Serve answers until ctx ends, and then lets go of the disks.
func (s *Server) Serve(ctx context.Context) error {
	defer context.AfterFunc(ctx, s.grpc.Stop)()
	err := s.grpc.Serve(s.listener)
	s.service.peers.close()
	for _, e := range s.service.exports {
		e.release()
	}
	if ctx.Err() != nil {
		return nil
	}
	return err
}

func (s *service) filesystemID(device uint64) uint64 {
	return xxhash.Sum64(s.boot) ^ device
}
