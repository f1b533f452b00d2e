package remote

import (
	"bytes"
	"io"
	"io/fs"
	"slices"
	"sync/atomic"

	"github.com/lrcfs/lrcfs/internal/base/address"
	"github.com/lrcfs/lrcfs/internal/cluster/wire"
	"github.com/lrcfs/lrcfs/internal/disk"
)

// device is a disk.Device on a server.
type device struct {
	*session
	client *Client
	at     address.Address
}

func (d *device) Identity() disk.Identity {
	return disk.Identity{
		Path: d.at.String(), MountPoint: string(d.attached.GetMountPoint()),
		Device: d.attached.GetFilesystem(), Domain: d.at.Host(),
	}
}

func (d *device) onName(op wire.CallRequest_Op, name string) error {
	_, err := d.call(&wire.CallRequest{Op: op, Name: []byte(name)})
	return err
}

func (d *device) Probe(marker string) error { return d.onName(wire.CallRequest_PROBE, marker) }
func (d *device) Mkdir(dir string) error    { return d.onName(wire.CallRequest_MKDIR, dir) }
func (d *device) SyncDir(dir string) error  { return d.onName(wire.CallRequest_SYNC_DIR, dir) }
func (d *device) Remove(name string) error  { return d.onName(wire.CallRequest_REMOVE, name) }

func (d *device) Rename(from, to string) error {
	_, err := d.call(&wire.CallRequest{Op: wire.CallRequest_RENAME, Name: []byte(from), NewName: []byte(to)})
	return err
}

func (d *device) Space() (disk.Space, error) {
	reply, err := d.call(&wire.CallRequest{Op: wire.CallRequest_SPACE})
	return disk.Space{Total: reply.GetTotal(), Free: reply.GetFree()}, err
}

func (d *device) List(dir string) (entries []disk.Entry, err error) {
	reply, err := d.call(&wire.CallRequest{Op: wire.CallRequest_LIST, Name: []byte(dir)})
	for _, e := range reply.GetEntries() {
		entries = append(entries, disk.Entry{Name: string(e.GetName()), Size: e.GetSize(), Dir: e.GetDir()})
	}
	return entries, err
}

func (d *device) ReadAt(name string, p []byte, off int64) (n int, err error) {
	for {
		part := p[n:min(len(p), n+wire.MaxData)]
		reply, err := d.callInto(part, &wire.CallRequest{
			Op: wire.CallRequest_READ, Name: []byte(name), Offset: off + int64(n), Length: uint32(len(part)),
		})
		n += copy(part, reply.GetData())
		switch {
		case err != nil || n == len(p):
			return n, err
		case len(reply.GetData()) < len(part):
			return n, io.EOF
		}
	}
}

func (d *device) Create(name string) (disk.File, error) {
	reply, err := d.call(&wire.CallRequest{Op: wire.CallRequest_CREATE, Name: []byte(name)})
	if err != nil {
		return nil, err
	}
	return &file{session: d.session, handle: reply.GetFile()}, nil
}

func (d *device) Close() error {
	d.close()
	return nil
}

// file is a disk.File. It dies with its session.
type file struct {
	session *session
	handle  uint64
	closed  atomic.Bool
}

func (f *file) WriteAt(off int64, pieces ...[]byte) error {
	for part := range slices.Chunk(bytes.Join(pieces, nil), wire.MaxData) {
		if err := f.call(&wire.CallRequest{Op: wire.CallRequest_WRITE, Offset: off, Data: part}); err != nil {
			return err
		}
		off += int64(len(part))
	}
	return nil
}

func (f *file) Sync() error { return f.call(&wire.CallRequest{Op: wire.CallRequest_SYNC}) }

func (f *file) call(request *wire.CallRequest) error {
	if f.closed.Load() {
		return fs.ErrClosed
	}
	request.File = f.handle
	_, err := f.session.call(request)
	return err
}

func (f *file) Close() error {
	if !f.closed.Swap(true) {
		// It fails only with the session, whose files the server closes.
		_, _ = f.session.call(&wire.CallRequest{Op: wire.CallRequest_CLOSE, File: f.handle})
	}
	return nil
}
