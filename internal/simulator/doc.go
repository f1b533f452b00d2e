// Package simulator holds tests. The chief one runs the real volume, scrub and compactor on
// simulated drives in simulated time, crashes them, and checks every read and every
// recovery against a model. It demands only what lrcfs promises, so any failure is a bug.
//
// In a world, at most T drives are harmed between one complete repair and the next, in any
// way, and nothing may be lost. More than T sleep, stall or go away only to return unchanged.
//
// In an ordeal, which every third seed is, any number are harmed. An oracle reads the drives
// and writes off the blocks that the harm left undecodable. The pool must keep all others.
//
// In both, the tolerance that the pool claims is held against the oracle's after each step. A
// witness notes what the drives have told the process, as it cannot know of other damage.
//
//	go test ./internal/simulator -crashes 100000       # seeds from 1 on, until so many
//	go test ./internal/simulator -cpu 1 -seed 42 -v    # replays one, and tells its story
package simulator
