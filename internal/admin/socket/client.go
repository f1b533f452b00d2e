package socket

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"time"

	"github.com/lrcfs/lrcfs/internal/admin/api"
)

// conversation is a connection that a daemon has accepted.
type conversation struct {
	daemon Daemon
	conn   *net.UnixConn
	in     *json.Decoder
}

// call sends the daemon one request. It returns errLeaving if the daemon is closing or gone.
func (d Daemon) call(ctx context.Context, request api.Request, listen api.Listener) (api.Reply, error) {
	c, err := d.begin(ctx, request)
	if err != nil {
		return api.Reply{}, err
	}
	defer c.close()
	return c.answer(ctx, listen)
}

// begin returns once the daemon is sure to answer the request, or to die trying.
func (d Daemon) begin(ctx context.Context, request api.Request) (*conversation, error) {
	conn, err := net.DialUnix("unix", nil, &net.UnixAddr{Name: d.socket})
	if nobodyListens(err) {
		return nil, errLeaving
	}
	if err != nil {
		return nil, fmt.Errorf("cannot reach the daemon of %s (process %d): %w", d.MountPoint, d.PID, err)
	}
	c := &conversation{daemon: d, conn: conn, in: json.NewDecoder(conn)}
	if err = c.greet(ctx); err == nil && json.NewEncoder(conn).Encode(request) != nil {
		err = errLeaving
	}
	if err != nil {
		c.close()
		return nil, err
	}
	return c, nil
}

func (c *conversation) greet(ctx context.Context) error {
	d := c.daemon
	if user, err := peerUser(c.conn); err != nil || user != d.owner {
		return fmt.Errorf("the control socket %s is not served by its owner: remove it, and mount the pool again", d.socket)
	}
	ctx, cancel := context.WithTimeoutCause(ctx, peerTimeout, fmt.Errorf(
		"the daemon of %s (process %d) does not answer. If it was stopped: kill -CONT %[2]d. If it is stuck: kill -9 %[2]d, then mount again",
		d.MountPoint, d.PID))
	defer cancel()
	_, err := c.receive(ctx, func(api.Event) {})
	if errors.Is(err, ErrNoAnswer) {
		return errLeaving
	}
	return err
}

func (c *conversation) answer(ctx context.Context, listen api.Listener) (api.Reply, error) {
	reply, err := c.receive(ctx, listen)
	if errors.Is(err, ErrNoAnswer) {
		err = fmt.Errorf("the daemon of %s (process %d) ended without an answer: mount the pool again; whatever was fsynced is safe",
			c.daemon.MountPoint, c.daemon.PID)
	}
	return reply, err
}

func (c *conversation) receive(ctx context.Context, listen api.Listener) (api.Reply, error) {
	defer context.AfterFunc(ctx, func() { _ = c.conn.SetDeadline(time.Now()) })()
	reply, err := Receive(c.in, listen)
	if err != nil && ctx.Err() != nil {
		err = context.Cause(ctx)
	}
	return reply, err
}

func (c *conversation) close() {
	_ = c.conn.Close()
}
