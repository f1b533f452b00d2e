// Package lrc provides erasure codes that repair cheaply: Azure's Local
// Reconstruction Codes, with Reed-Solomon and mirrors behind the same API.
// It is pure arithmetic over GF(2^8), with the polynomial 0x11D.
//
// # Codes
//
//	lrc:K,L,R   K data fragments in L local groups, and R global parities; survives any R+1 losses
//	rs:K,M      K data fragments and M parities; survives any M losses
//	mirror:N    N copies; survives any N-1 losses
//
// Data fragments come first, then local parities, then global ones. A local
// parity is the XOR of its group. Groups are runs of data fragments; if L does
// not divide K, the first ones are larger by one. This is lrc:5,2,2:
//
//	fragment   0  1  2  3  4  5  6  7  8
//	holds      d0 d1 d2 d3 d4 l0 l1 g0 g1
//	group      0  0  0  1  1  0  1  -  -
//
// With R ≤ 2 an LRC is maximally recoverable: it decodes every pattern of
// losses that any code of its shape could.
//
// # Symbols
//
// A fragment is what one disk holds, and what is lost as a whole. A symbol is
// what the arithmetic works on: a byte slice. A row of a code is
// Fragments()*Symbols() symbols of one length, and symbol s is slot s%Symbols()
// of fragment s/Symbols(). The codes above have one symbol in each fragment.
//
// Every byte offset is coded on its own, so a [Plan] can be applied to any
// range of its inputs to get the same range of its outputs.
//
// # Limits
//
// A code has at most 256 fragments and survives at least one loss. An LRC with
// R = 2 has one group of any size, or at most 17 groups of up to 15 data
// fragments, 33 of up to 7, 85 of up to 3, or any number of 1.
//
// Coefficients are part of the stored format, and never change.
package lrc
