// Package remote reaches disks on other hosts, through the servers that export them.
//
// An open disk is a session with its server. When either end or the network
// fails, the session is over for good and every call fails with fs.ErrClosed, so
// nothing that a restart dropped can be taken for synced. The pool then opens the
// disk anew, as it does a drive that was pulled out and put back.
//
// A writer claims a pool in two steps. It locks the disks, which changes nothing
// on them. Once it knows that it has a quorum it fences them, with an epoch above
// all that they have seen. They record it, and refuse earlier epochs from then on.
package remote

import (
	"crypto/tls"
	"math/rand/v2"
	"os"
	"sync"
	"time"

	"github.com/lrcfs/lrcfs/internal/base/address"
	"github.com/lrcfs/lrcfs/internal/cluster/certs"
	"github.com/lrcfs/lrcfs/internal/disk"
)

// The environment variables that describe this host.
const (
	TLSVariable  = "LRCFS_TLS"
	RackVariable = "LRCFS_RACK"
)

// A host that did not answer within openTimeout gets only reopenTimeout for the next silentFor, because the pool's
// probe asks for its disks every second.
const (
	openTimeout   = 3 * time.Second
	reopenTimeout = 500 * time.Millisecond
	silentFor     = 15 * time.Second
)

// Options describe a Client.
type Options struct {
	TLSDir string
	Rack   string
	// TakeOver has Lock end the session of whoever holds the disk, until Fence.
	TakeOver bool
}

// FromEnvironment returns the options that the environment sets.
func FromEnvironment() Options {
	return Options{TLSDir: os.Getenv(TLSVariable), Rack: os.Getenv(RackVariable)}
}

// A Client opens the disks of one pool, on behalf of one writer. It is safe for concurrent use.
type Client struct {
	options Options
	writer  uint64

	mu       sync.Mutex
	config   *tls.Config        // nil until it has been loaded
	epoch    uint64             // zero until Fence
	latest   uint64             // the highest epoch of any disk that was locked
	locked   map[string]*device // by path
	timedOut map[string]time.Time
}

// NewClient returns a Client. It needs certificates only once it opens a remote disk.
func NewClient(options Options) *Client {
	return &Client{
		options: options, writer: rand.Uint64(),
		locked: map[string]*device{}, timedOut: map[string]time.Time{},
	}
}

// Open is a disk.Opener for both addresses and local directories.
func (c *Client) Open(path string) (disk.Device, error) {
	if !address.Is(path) {
		return disk.OpenDir(path)
	}
	at, err := address.Parse(path)
	if err != nil {
		return nil, err
	}
	config, err := c.loadConfig()
	if err != nil {
		return nil, err
	}
	c.mu.Lock()
	epoch, timeout := c.epoch, openTimeout
	if time.Since(c.timedOut[at.Server]) < silentFor {
		timeout = reopenTimeout
	}
	c.mu.Unlock()

	began := time.Now()
	s, err := attach(at, config, epoch, timeout)
	if err == nil {
		return &device{session: s, client: c, at: at}, nil
	}
	if time.Since(began) >= openTimeout {
		c.mu.Lock()
		defer c.mu.Unlock()
		c.timedOut[at.Server] = time.Now()
	}
	return nil, err
}

// loadConfig caches no failure, because a lack of descriptors is temporary.
func (c *Client) loadConfig() (_ *tls.Config, err error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.config == nil {
		c.config, err = certs.Client(c.options.TLSDir)
	}
	return c.config, err
}
