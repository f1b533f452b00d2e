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

// session is a connection that a daemon has accepted.
type session struct {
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

// begin sends a request. Once begin has returned, the daemon will answer before it exits, unless it is killed.
func (d Daemon) begin(ctx context.Context, request api.Request) (*session, error) {
	conn, err := net.DialUnix("unix", nil, &net.UnixAddr{Name: d.socket})
	if nobodyListens(err) {
		return nil, errLeaving
	}
	if err != nil {
		return nil, fmt.Errorf("cannot reach the daemon of %s (process %d): %w", d.MountPoint, d.PID, err)
	}
	c := &session{daemon: d, conn: conn, in: json.NewDecoder(conn)}
	if err := c.handshake(ctx); err != nil {
		c.close()
		return nil, err
	}
	if err := json.NewEncoder(conn).Encode(request); err != nil {
		c.close()
		return nil, errLeaving
	}
	return c, nil
}

func (c *session) handshake(ctx context.Context) error {
	d := c.daemon
	if user, err := peerUser(c.conn); err != nil || user != d.owner {
		return fmt.Errorf("the control socket %s is not served by its owner: remove it, and mount the pool again",
			d.socket)
	}
	errSilent := fmt.Errorf("the daemon of %s (process %d) does not answer. If it was stopped: kill -CONT %[2]d. "+
		"If it is stuck: kill -9 %[2]d, then mount again", d.MountPoint, d.PID)
	ctx, cancel := context.WithTimeoutCause(ctx, peerTimeout, errSilent)
	defer cancel()
	_, err := c.receive(ctx, func(api.Event) {})
	if errors.Is(err, ErrNoAnswer) {
		return errLeaving
	}
	return err
}

func (c *session) answer(ctx context.Context, listen api.Listener) (api.Reply, error) {
	reply, err := c.receive(ctx, listen)
	if errors.Is(err, ErrNoAnswer) {
		err = fmt.Errorf("the daemon of %s (process %d) ended without an answer: mount the pool again; "+
			"whatever was fsynced is safe", c.daemon.MountPoint, c.daemon.PID)
	}
	return reply, err
}

func (c *session) receive(ctx context.Context, listen api.Listener) (api.Reply, error) {
	stop := context.AfterFunc(ctx, func() { _ = c.conn.SetDeadline(time.Now()) })
	defer stop()
	reply, err := Receive(c.in, listen)
	if err != nil && ctx.Err() != nil {
		err = context.Cause(ctx)
	}
	return reply, err
}

func (c *session) close() {
	_ = c.conn.Close()
}
