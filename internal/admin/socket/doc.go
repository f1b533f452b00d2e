// Package socket takes an admin request to its pool.
//
// A command builds a Request and gives it to Call. If the pool is mounted, the
// request travels to its daemon's control socket; if not, Call opens the pool
// itself. Either way the same code, Pool.Do, answers it.
//
// On the socket, a connection carries one request. Each message is a line of JSON:
//
//	daemon: {}                              accepted; or an error, if the peer is another user
//	client: {"op": ...}                     the request
//	daemon: {"event": ...}                  any number of times
//	daemon: {"reply": ...} or {"error": ...}
//
// Closing the connection cancels the request.
package socket
