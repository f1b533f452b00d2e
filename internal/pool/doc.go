// Package pool knows which disks make up a pool, which of them are here, and
// what they last agreed on.
//
// Each disk holds:
//
//	label        which pool, and which disk of it
//	state/root   the root record: members, and where the metadata is
//	metadata/    copies of the checkpoint, the metadata log and the journal
//	fragments/   one fragment each of some segments
//
// The root record is the only file that is ever replaced, and the only one that
// needs agreement. Three rules keep a mount from following the wrong one:
//
//  1. A root is written only once the one before it is on a quorum of voters.
//     So a root that a crash left on a few disks is at most one ahead.
//  2. Whoever may have missed such a root first writes a root that changes nothing.
//     So every root that anything depends on is ahead of all competitors.
//  3. A root that changes the voters names the old ones too, and a mount needs
//     both sets until a further root confirms it. Of two roots of one age, it needs
//     the quorums of both.
//
// A Pool is made of a memberTable (the current root and each member's state), a rootWriter
// (which keeps the rules above), a prober (which attaches and detaches disks), and a
// supervisor (which decides how long a stalled disk is waited for).
package pool
