package server_test

import (
	"crypto/tls"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/lrcfs/lrcfs/internal/cluster/certs"
	"github.com/lrcfs/lrcfs/internal/cluster/remotetest"
	"github.com/lrcfs/lrcfs/internal/cluster/server"
	"github.com/lrcfs/lrcfs/internal/cluster/wire"
	"github.com/lrcfs/lrcfs/internal/disk"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func clientConfig(t *testing.T, cluster *remotetest.Cluster) *tls.Config {
	config, err := certs.Client(cluster.TLSDir)
	must(t, err)
	return config
}

func dial(t *testing.T, host *remotetest.Host, config *tls.Config) wire.DisksClient {
	conn, err := wire.Dial(host.Addr, config)
	must(t, err)
	t.Cleanup(func() { _ = conn.Close() })
	return wire.NewDisksClient(conn)
}

func TestOnlyOurCertificateIsAnswered(t *testing.T) {
	cluster := remotetest.New(t)
	host, ours := cluster.AddHost(1), clientConfig(t, cluster)
	for name, held := range map[string][]tls.Certificate{
		"ours": ours.Certificates, "none": nil, "another cluster's": clientConfig(t, remotetest.New(t)).Certificates,
	} {
		config := ours.Clone()
		config.GetClientCertificate = func(*tls.CertificateRequestInfo) (*tls.Certificate, error) {
			return &append(held, tls.Certificate{})[0], nil
		}
		if _, err := dial(t, host, config).Measure(t.Context(), &wire.MeasureRequest{}); (err == nil) != (name == "ours") {
			t.Errorf("certificate: %s; error: %v", name, err)
		}
	}
}

func TestNothingOutsideTheDiskIsReached(t *testing.T) {
	cluster := remotetest.New(t)
	host, outside := cluster.AddHost(1), t.TempDir()
	must(t, os.WriteFile(filepath.Join(outside, "secret"), []byte("x"), 0o600))
	must(t, os.Symlink(outside, filepath.Join(host.Dirs[0], "dir")))
	must(t, os.Symlink(filepath.Join(outside, "secret"), filepath.Join(host.Dirs[0], "link")))
	client := cluster.Client()
	device, err := client.Open(host.Disks[0])
	must(t, err)
	defer device.Close()
	if err := device.Mkdir("new"); !errors.Is(err, fs.ErrPermission) {
		t.Errorf("a change without the lock: %v", err)
	}
	must(t, device.Lock())
	client.Fence()

	climbing, err := filepath.Rel(host.Dirs[0], filepath.Join(outside, "secret"))
	must(t, err)
	for _, name := range []string{"dir/secret", climbing, filepath.Join(outside, "secret"), "epoch"} {
		_, readErr := device.ReadAt(name, make([]byte, 1), 0)
		_, createErr := device.Create(name)
		for i, err := range []error{readErr, createErr, device.Probe(name), device.Rename(name, "mine"), device.Remove(name)} {
			if err == nil {
				t.Errorf("call %d reached %s", i, name)
			}
		}
	}
	if _, err := device.ReadAt("link", make([]byte, 1), 0); err == nil {
		t.Error("a symlink was followed")
	}
	if entries, err := device.List("."); err != nil || len(entries) != 2 {
		t.Errorf("the top holds %v, error %v; want only the two symlinks", entries, err)
	}
}

func TestRequestsAreBounded(t *testing.T) {
	cluster := remotetest.New(t)
	host, ctx := cluster.AddHost(1), t.Context()
	device, err := cluster.Client().Open(host.Disks[0])
	must(t, err)
	defer device.Close()
	must(t, device.Lock())
	id, disks := device.(disk.Helper).Site().Session, dial(t, host, clientConfig(t, cluster))

	call := func(request *wire.CallRequest) error {
		request.Session = id
		_, err := disks.Call(ctx, request)
		return err
	}
	check := func(head uint32, runs ...*wire.Run) error {
		_, err := disks.Check(ctx, &wire.CheckRequest{Session: id, Name: []byte("f"), Runs: runs, Head: head})
		return err
	}
	term := func(outputs int, blocks uint32) *wire.SumRequest_Term {
		return &wire.SumRequest_Term{Session: id, Coefficients: make([]byte, outputs), Runs: []*wire.Run{{Blocks: blocks}}}
	}
	sum := func(sliceBlocks uint32, terms ...*wire.SumRequest_Term) error {
		stream, err := disks.Sum(ctx,
			&wire.SumRequest{Name: []byte("f"), SliceBlocks: sliceBlocks, Hops: []*wire.SumRequest_Hop{{Terms: terms}}})
		must(t, err)
		_, err = stream.Recv()
		return err
	}
	_, measureErr := disks.Measure(ctx, &wire.MeasureRequest{Length: 1 << 31})
	for name, err := range map[string]error{
		"long read":        call(&wire.CallRequest{Op: wire.CallRequest_READ, Name: []byte("f"), Length: 1 << 31}),
		"negative offset":  call(&wire.CallRequest{Op: wire.CallRequest_READ, Name: []byte("f"), Offset: -1}),
		"long name":        call(&wire.CallRequest{Op: wire.CallRequest_MKDIR, Name: make([]byte, 1<<20)}),
		"unknown file":     call(&wire.CallRequest{Op: wire.CallRequest_SYNC, File: 7}),
		"unknown op":       call(&wire.CallRequest{Op: 99}),
		"check of nothing": check(0),
		"long check":       check(0, &wire.Run{Blocks: 4000}, &wire.Run{Offset: 4000 * disk.BlockSize, Blocks: 4000}),
		"long head":        check(1<<20, &wire.Run{Blocks: 1}),
		"runs apart":       check(0, &wire.Run{Blocks: 1}, &wire.Run{Blocks: 1}),
		"sum of nothing":   sum(1),
		"empty slices":     sum(0, term(1, 1)),
		"large slices":     sum(1<<31, term(2, 1)),
		"uneven terms":     sum(1, term(1, 1), term(1, 2)),
		"large terms":      sum(1, term(1, 4000), term(1, 4000)),
		"long measure":     measureErr,
	} {
		if err := wire.Decode(err); !errors.Is(err, fs.ErrInvalid) {
			t.Errorf("%s: got %v, want a refusal", name, err)
		}
	}
	must(t, device.Probe(""))
}

func TestListenRefusesWhatCannotWork(t *testing.T) {
	cluster := remotetest.New(t)
	host := cluster.AddHost(1)
	for phrase, options := range map[string]server.Options{
		"a name of its own":   {Listen: "127.0.0.1:0", Disks: []string{host.Dirs[0], filepath.Join(t.TempDir(), "d0")}},
		"no such directory":   {Listen: "127.0.0.1:0", Disks: []string{host.Dirs[0] + "x"}},
		"on a server already": {Listen: "127.0.0.1:0", Disks: host.Disks},
		"a free port":         {Listen: host.Addr, Disks: host.Dirs},
	} {
		options.TLSDir = cluster.TLSDir
		if _, err := server.Listen(t.Context(), options); err == nil || !strings.Contains(err.Error(), phrase) {
			t.Errorf("got %v, want an error that says %q", err, phrase)
		}
	}
}
