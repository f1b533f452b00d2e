// Package integration tests the built lrcfs binary through real mounts, as its users meet it.
// A test that cannot mount fails; none skips.
//
// Two build tags add tests, and the Makefile sets them:
//
//	root  what only root can set up: mount namespaces, loop devices, other users
//	long  full-size data and slow programs (make test-long)
package integration
