// Package socket takes an admin request to its pool. It holds the registry of daemons, both ends of the control
// socket, unmounting, and the waits for a pool that another process has.
//
// A command builds an api.Request and gives it to Registry.Call. If the pool is mounted, the request travels to the
// control socket of its daemon. If not, Call opens the pool itself. Either way ops.Pool.Do answers.
//
// A connection carries one request. Each message is a line of JSON:
//
//	daemon: {"reply": {}}                   accepted; or an error, if the peer is another user
//	client: {"op": ...}                     the request
//	daemon: {"event": ...}                  any number of times
//	daemon: {"reply": ...}, {"error": ...} or {"leaving": true}
//
// Invariants:
//   - The protocol and the registry's files are released: any version of the client talks to any version of the daemon.
//   - A daemon serves only root and its own user. A client talks only to a socket served by its directory's owner.
//   - Closing the connection cancels the request.
//   - "leaving" means that the request was not started, so the client may safely try again.
//   - Once Server.Stop has returned, no request or background task uses the pool.
package socket
