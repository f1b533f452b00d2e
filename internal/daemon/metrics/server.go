// Package metrics serves a mounted pool's status to Prometheus.
package metrics

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"
	"golang.org/x/net/netutil"
)

// Bounds that keep clients from using up the descriptors and the time of a filesystem.
const (
	maxConnections = 32
	maxScrapes     = 4
	maxHeaderBytes = 16 << 10
	timeout        = time.Minute
)

const path = "/metrics"

// A Server holds its address once Listen has returned, and answers scrapes once Serve is called.
type Server struct {
	listener net.Listener
	http     http.Server
	scraping sync.RWMutex // read-locked by each scrape, and locked for good by Close
}

// Listen claims an address, as Address reads it.
func Listen(address string) (*Server, error) {
	hostPort, err := Address(address)
	if err != nil {
		return nil, err
	}
	listener, err := net.Listen("tcp", hostPort)
	if failure, ok := errors.AsType[*net.OpError](err); ok {
		err = failure.Err
	}
	if err != nil {
		return nil, fmt.Errorf("cannot serve metrics on %s (%w): choose a free port, on an address of this machine",
			hostPort, err)
	}
	return &Server{listener: listener}, nil
}

// Address reads PORT or :PORT, which are on loopback, or HOST:PORT.
func Address(address string) (string, error) {
	hostPort := strings.TrimSuffix(strings.TrimPrefix(strings.TrimSpace(address), "http://"), path)
	if !strings.Contains(hostPort, ":") {
		hostPort = ":" + hostPort
	}
	host, port, err := net.SplitHostPort(hostPort)
	_, portErr := strconv.ParseUint(port, 10, 16)
	if err != nil || portErr != nil {
		return "", fmt.Errorf("%q is no address for metrics: "+
			"write a port such as 9877 for this machine alone, or 0.0.0.0:9877 for every network", address)
	}
	return net.JoinHostPort(cmp.Or(host, "127.0.0.1"), port), nil
}

// URL is where to scrape.
func (s *Server) URL() string { return "http://" + s.listener.Addr().String() + path }

// Serve starts to answer scrapes.
func (s *Server) Serve(source Source, logger *slog.Logger) {
	registry := prometheus.NewRegistry()
	registry.MustRegister(collector{source}, collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	scrape := promhttp.HandlerFor(registry, promhttp.HandlerOpts{MaxRequestsInFlight: maxScrapes})

	mux := http.NewServeMux()
	mux.Handle("GET /{$}", http.RedirectHandler(path, http.StatusFound))
	mux.HandleFunc("GET "+path, func(w http.ResponseWriter, r *http.Request) {
		if !s.scraping.TryRLock() {
			http.Error(w, "the pool is being unmounted", http.StatusServiceUnavailable)
			return
		}
		defer s.scraping.RUnlock()
		scrape.ServeHTTP(w, r)
	})
	s.http = http.Server{
		Handler: mux, ReadTimeout: timeout, WriteTimeout: timeout, MaxHeaderBytes: maxHeaderBytes,
		ErrorLog: slog.NewLogLogger(logger.Handler(), slog.LevelWarn),
	}
	go func() {
		err := s.http.Serve(netutil.LimitListener(s.listener, maxConnections))
		if !errors.Is(err, http.ErrServerClosed) {
			logger.Error("metrics are no longer served", "error", err)
		}
	}()
}

// Close frees the address, and returns once no scrape uses the pool.
func (s *Server) Close() {
	_ = s.http.Close()
	_ = s.listener.Close() // in case it was never served
	s.scraping.Lock()
}
