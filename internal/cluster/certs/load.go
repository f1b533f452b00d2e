package certs

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"syscall"
)

var errNoDirectory = errors.New("disks on other hosts need certificates: " +
	"give --tls DIR or set LRCFS_TLS, after making them once with lrcfs cert init DIR")

// Client returns the configuration for calling the servers of dir's authority.
func Client(dir string) (*tls.Config, error) {
	config, authority, err := load(dir, client)
	if err == nil {
		config.RootCAs, config.ServerName = authority, serverName
	}
	return config, err
}

// Server returns the configuration for answering the clients of dir's authority, and nobody else.
func Server(dir string) (*tls.Config, error) {
	config, authority, err := load(dir, server)
	if err == nil {
		config.ClientCAs, config.ClientAuth = authority, tls.RequireAndVerifyClientCert
	}
	return config, err
}

func load(dir, role string) (*tls.Config, *x509.CertPool, error) {
	if dir == "" {
		return nil, nil, errNoDirectory
	}
	pair, err := tls.LoadX509KeyPair(filepath.Join(dir, role+certSuffix), filepath.Join(dir, role+keySuffix))
	if err != nil {
		return nil, nil, errUnusable(dir, err)
	}
	text, err := os.ReadFile(filepath.Join(dir, authorityFile))
	if err != nil {
		return nil, nil, errUnusable(dir, err)
	}
	authority := x509.NewCertPool()
	if !authority.AppendCertsFromPEM(text) {
		return nil, nil, errUnusable(dir, errors.New(authorityFile+" is no certificate"))
	}
	return &tls.Config{MinVersion: tls.VersionTLS13, Certificates: []tls.Certificate{pair}}, authority, nil
}

// errUnusable wraps the cause only if the process ran out of descriptors or memory. Any other cause is kept as
// text, so that a missing certificate cannot pass for a missing disk.
func errUnusable(dir string, why error) error {
	if errors.Is(why, syscall.EMFILE) || errors.Is(why, syscall.ENFILE) || errors.Is(why, syscall.ENOMEM) {
		return fmt.Errorf("cannot load the certificates: %w", why)
	}
	return fmt.Errorf("cannot load the certificates in %s (%s): name a copy of the directory that lrcfs cert init made",
		dir, why.Error())
}
