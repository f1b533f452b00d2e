// Package certs makes and loads the certificates of a cluster. One directory,
// copied to every host, holds them all:
//
//	ca.crt                  the authority, whose key is thrown away once it has signed
//	server.crt, server.key  for every server, whatever its address
//	client.crt, client.key  for mounts, commands, and servers that call each other
package certs

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"time"
)

const (
	authorityFile = "ca.crt"
	server        = "server"
	client        = "client"
	certSuffix    = ".crt"
	keySuffix     = ".key"

	serverName = "lrcfs-server"
)

// Init makes a new authority and its certificates in dir. It replaces no file.
func Init(dir string) error {
	files, err := generate()
	if err != nil {
		return err
	}
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return fmt.Errorf("%w; name a directory that you may write to", err)
	}
	for name := range files {
		if _, err := os.Lstat(filepath.Join(dir, name)); err == nil {
			return fmt.Errorf("%s already holds certificates; copy those to the other hosts, or name a new directory",
				dir)
		}
	}
	for name, block := range files {
		if err := writeNew(filepath.Join(dir, name), block); err != nil {
			for name := range files {
				_ = os.Remove(filepath.Join(dir, name)) // Some were never made.
			}
			return fmt.Errorf("%w; name a directory that you may write to", err)
		}
	}
	return nil
}

func generate() (map[string]*pem.Block, error) {
	const suffixLength = 8 // tells the authorities of different clusters apart
	authority := template("lrcfs authority " + rand.Text()[:suffixLength])
	authority.IsCA, authority.MaxPathLenZero, authority.KeyUsage = true, true, x509.KeyUsageCertSign
	authorityKey, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		return nil, err
	}
	signed, err := x509.CreateCertificate(rand.Reader, authority, authority, authorityKey.Public(), authorityKey)
	if err != nil {
		return nil, err
	}
	files := map[string]*pem.Block{authorityFile: {Type: "CERTIFICATE", Bytes: signed}}
	usages := map[string]x509.ExtKeyUsage{server: x509.ExtKeyUsageServerAuth, client: x509.ExtKeyUsageClientAuth}
	for role, usage := range usages {
		leaf := template("lrcfs-" + role)
		leaf.DNSNames, leaf.ExtKeyUsage = []string{leaf.Subject.CommonName}, []x509.ExtKeyUsage{usage}
		key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
		if err != nil {
			return nil, err
		}
		signed, signErr := x509.CreateCertificate(rand.Reader, leaf, authority, key.Public(), authorityKey)
		private, keyErr := x509.MarshalPKCS8PrivateKey(key)
		if err := errors.Join(signErr, keyErr); err != nil {
			return nil, err
		}
		files[role+certSuffix] = &pem.Block{Type: "CERTIFICATE", Bytes: signed}
		files[role+keySuffix] = &pem.Block{Type: "PRIVATE KEY", Bytes: private}
	}
	return files, nil
}

// template is valid at any time: neither a date nor a wrong clock may take a pool down.
func template(name string) *x509.Certificate {
	return &x509.Certificate{
		Subject:   pkix.Name{CommonName: name},
		NotBefore: time.Unix(0, 0), NotAfter: time.Date(9999, 12, 31, 23, 59, 59, 0, time.UTC),
		KeyUsage: x509.KeyUsageDigitalSignature, BasicConstraintsValid: true,
	}
}

func writeNew(path string, block *pem.Block) error {
	f, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if err != nil {
		return err
	}
	return errors.Join(pem.Encode(f, block), f.Sync(), f.Close())
}
