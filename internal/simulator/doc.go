// Package simulator holds tests. The chief one runs the real volume, scrub and compactor on
// simulated drives in simulated time, crashes them, and checks every read and
// every recovery against a model.
//
// It injects only what lrcfs promises to survive, so any failure is a bug. At
// most T drives are harmed between one complete repair and the next, in any way;
// more go away only to return unchanged.
//
//	go test ./internal/simulator -crashes 100000   # seeds from 1 on, until so many
//	go test ./internal/simulator -seed 42 -v       # replays one, and tells its story
package simulator
