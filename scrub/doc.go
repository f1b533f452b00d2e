// Package scrub finds damage in a pool and repairs it.
//
// [Repair] rebuilds what is known to be missing or damaged, the most endangered
// segments first. [Scrub] reads every byte from the disks to find out. Both work
// beside readers and writers, and go on where they stopped after an interruption.
// Run one at a time on a volume.
package scrub
