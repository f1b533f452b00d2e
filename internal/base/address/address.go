// Package address spells the paths of disks on other hosts: lrcfs://HOST:PORT/NAME.
package address

import (
	"fmt"
	"math"
	"net"
	"net/netip"
	"strconv"
	"strings"
)

// scheme has one slash, because that is all that cleaning a path leaves.
const scheme = "lrcfs:/"

// Address is where a remote disk is.
type Address struct {
	Server string // HOST:PORT
	Name   string
}

// Is reports whether a path is meant as an Address.
func Is(path string) bool {
	path = strings.TrimSpace(path)
	return len(path) >= len(scheme) && strings.EqualFold(path[:len(scheme)], scheme)
}

// Parse reads a path for which Is holds.
func Parse(path string) (Address, error) {
	server, name, _ := strings.Cut(strings.Trim(strings.TrimSpace(path)[len(scheme):], "/"), "/")
	host, port, _ := net.SplitHostPort(server) // It leaves both empty if it fails.
	number, _ := strconv.ParseUint(port, 10, 32)
	if host == "" || number == 0 || number > math.MaxUint16 || name == "" || strings.Contains(name, "/") {
		return Address{}, fmt.Errorf("%s is not of the form lrcfs://HOST:PORT/NAME, "+
			"where NAME is the last element of a directory that lrcfs serve was given", path)
	}
	return Address{net.JoinHostPort(strings.ToLower(host), strconv.FormatUint(number, 10)), name}, nil
}

// Clean returns the one spelling of a path for which Is holds.
func Clean(path string) (string, error) {
	a, err := Parse(path)
	if err != nil {
		return path, err
	}
	return a.String(), nil
}

func (a Address) String() string { return scheme + "/" + a.Server + "/" + a.Name }

// Host names what fails together with the disk. Servers on loopback are somebody's
// trial of a cluster, so each of them counts as a host.
func (a Address) Host() string {
	host, _, _ := net.SplitHostPort(a.Server)
	if ip, _ := netip.ParseAddr(host); ip.IsLoopback() || host == "localhost" {
		return a.Server
	}
	return host
}
