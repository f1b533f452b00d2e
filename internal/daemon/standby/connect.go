package standby

import (
	"fmt"
	"os"
	"slices"
	"strings"
	"time"

	"go.etcd.io/etcd/client/pkg/v3/transport"
	etcd "go.etcd.io/etcd/client/v3"
	"go.uber.org/zap"
	"google.golang.org/grpc"
	"google.golang.org/grpc/backoff"
)

const (
	// A holder must reconnect before its lease expires, however long etcd was away.
	maxReconnectDelay = time.Second
	keepAliveInterval = 10 * time.Second
)

// connect takes the certificates for https endpoints from where etcdctl does.
func connect(endpoints []string) (*etcd.Client, error) {
	reconnect := backoff.DefaultConfig
	reconnect.MaxDelay = maxReconnectDelay
	config := etcd.Config{
		Logger: zap.NewNop(), DialKeepAliveTime: keepAliveInterval, DialKeepAliveTimeout: etcdTimeout,
		DialOptions: []grpc.DialOption{
			grpc.WithConnectParams(grpc.ConnectParams{Backoff: reconnect, MinConnectTimeout: etcdTimeout}),
		},
	}
	for _, endpoint := range endpoints {
		config.Endpoints = append(config.Endpoints, strings.TrimSpace(endpoint))
	}
	if slices.ContainsFunc(config.Endpoints, func(e string) bool { return strings.HasPrefix(e, "https://") }) {
		files := transport.TLSInfo{
			TrustedCAFile: os.Getenv("ETCDCTL_CACERT"),
			CertFile:      os.Getenv("ETCDCTL_CERT"),
			KeyFile:       os.Getenv("ETCDCTL_KEY"),
		}
		var err error
		if config.TLS, err = files.ClientConfig(); err != nil {
			return nil, fmt.Errorf("cannot load the certificates for etcd (%w): "+
				"check ETCDCTL_CACERT, ETCDCTL_CERT and ETCDCTL_KEY", err)
		}
	}
	client, err := etcd.New(config)
	if err != nil {
		return nil, fmt.Errorf("cannot use %v as etcd's endpoints (%w): write --etcd HOST:PORT,HOST:PORT",
			endpoints, err)
	}
	return client, nil
}
