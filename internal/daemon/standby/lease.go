// Package standby has etcd decide which of several mounts is a pool's writer.
//
// The lease only says when to take over. Safety does not rest on it, but on the
// epochs that the disks enforce, so a writer goes on while etcd is down.
package standby

import (
	"context"
	"errors"
	"fmt"
	"os"
	"time"

	"go.etcd.io/etcd/api/v3/v3rpc/rpctypes"
	etcd "go.etcd.io/etcd/client/v3"
)

const (
	ttlSeconds    = 5
	claimInterval = 500 * time.Millisecond
	etcdTimeout   = 3 * time.Second
	// expiryTimeout is the time after which a dead holder has surely lost its lease.
	expiryTimeout = (ttlSeconds + 2) * time.Second
)

// Options say which lease to get, and how.
type Options struct {
	Endpoints []string
	Pool      string // its id
	// Standby waits for as long as it takes, through outages of etcd too.
	Standby bool
	// Notice is told each new reason for waiting.
	Notice func(string)
}

// A Lease is the right to take a pool over.
type Lease struct {
	client *etcd.Client
	key    string
	self   string
	id     etcd.LeaseID

	lost chan error
	stop context.CancelFunc
	done chan struct{}
}

// heldError names the holder of a lease.
type heldError string

func (e heldError) Error() string { return "the pool's lease is held by " + string(e) }

// Acquire returns once this process has the lease, which it keeps until Release.
func Acquire(ctx context.Context, options Options) (*Lease, error) {
	client, err := connect(options.Endpoints)
	if err != nil {
		return nil, err
	}
	host, _ := os.Hostname() // The name is only for messages.
	l := &Lease{
		client: client, key: "/lrcfs/" + options.Pool + "/writer",
		self: fmt.Sprintf("process %d on %s", os.Getpid(), host),
		lost: make(chan error, 1), done: make(chan struct{}),
	}
	if err := l.await(ctx, options); err != nil {
		_ = client.Close() // The lease holds no key, and expires.
		return nil, err
	}
	ctx, l.stop = context.WithCancel(context.Background())
	go l.keep(ctx)
	return l, nil
}

func (l *Lease) await(ctx context.Context, options Options) error {
	lastReason := ""
	began := time.Now()
	for {
		err := l.claim(ctx)
		_, held := errors.AsType[heldError](err)
		switch {
		case err == nil:
			return nil
		case ctx.Err() != nil:
			return context.Cause(ctx)
		case !options.Standby && !held:
			return fmt.Errorf("%w; check --etcd, or mount without it", err)
		case !options.Standby && time.Since(began) > expiryTimeout:
			return fmt.Errorf("%w, which is alive: unmount the pool there, or wait for it here with --standby", err)
		case err.Error() != lastReason:
			lastReason = err.Error()
			options.Notice("waiting: " + lastReason)
		}
		pause(ctx)
	}
}

func (l *Lease) keep(ctx context.Context) {
	defer close(l.done)
	for {
		pause(ctx)
		if ctx.Err() != nil {
			return
		}
		if held, ok := errors.AsType[heldError](l.claim(ctx)); ok {
			l.lost <- held
			return
		}
	}
}

// claim renews the lease, and creates the key under the lease if no key exists.
// It returns nil if this process holds the key.
func (l *Lease) claim(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, etcdTimeout)
	defer cancel()
	if err := l.renew(ctx); err != nil {
		return l.errEtcd(err)
	}
	// Looking first spares etcd's disk a write each time.
	found, err := l.client.Get(ctx, l.key)
	if err == nil && len(found.Kvs) == 0 {
		free := etcd.Compare(etcd.CreateRevision(l.key), "=", 0)
		put := etcd.OpPut(l.key, l.self, etcd.WithLease(l.id))
		_, err = l.client.Txn(ctx).If(free).Then(put).Commit()
		if err == nil {
			found, err = l.client.Get(ctx, l.key)
		}
	}
	switch {
	case err != nil:
		return l.errEtcd(err)
	case len(found.Kvs) == 0:
		return errors.New("the pool's lease expired as it was taken")
	case etcd.LeaseID(found.Kvs[0].Lease) != l.id:
		return heldError(found.Kvs[0].Value)
	}
	return nil
}

func (l *Lease) renew(ctx context.Context) error {
	if l.id != etcd.NoLease {
		if _, err := l.client.KeepAliveOnce(ctx, l.id); !errors.Is(err, rpctypes.ErrLeaseNotFound) {
			return err
		}
	}
	granted, err := l.client.Grant(ctx, ttlSeconds)
	if err == nil {
		l.id = granted.ID
	}
	return err
}

func (l *Lease) errEtcd(err error) error {
	return fmt.Errorf("etcd at %v does not answer (%w)", l.client.Endpoints(), err)
}

// Lost receives an error that names the new holder, once another process has the lease.
// For a nil Lease the channel never receives.
func (l *Lease) Lost() <-chan error {
	if l == nil {
		return nil
	}
	return l.lost
}

// Release lets a standby take over at once. A nil Lease has nothing to release.
func (l *Lease) Release() {
	if l == nil {
		return
	}
	l.stop()
	<-l.done
	ctx, cancel := context.WithTimeout(context.Background(), etcdTimeout)
	defer cancel()
	_, _ = l.client.Revoke(ctx, l.id) // If this fails, the lease expires.
	_ = l.client.Close()
}

func pause(ctx context.Context) {
	select {
	case <-ctx.Done():
	case <-time.After(claimInterval):
	}
}
