// Package api holds the requests, replies, status and events of a pool's admin API. It does no I/O, and imports
// nothing that opens a pool, so code that only shows a status needs no other part of admin.
//
// These structs are the messages of the control socket and the output of --json, and a client may be older or newer
// than the daemon that it talks to. So a released JSON name or constant value never changes, and a new field must
// mean, at its zero value, what its absence meant.
package api
