// Package lrc provides erasure codes that repair cheaply: Azure's Local
// Reconstruction Codes and their relatives, regenerating codes, Reed-Solomon and
// mirrors, all behind one API. It is pure arithmetic over GF(2^8), with the
// polynomial 0x11D.
//
// [Parse] a name, [Code.Split] some data into a row, and [Code.Encode] it. After
// a loss, [Code.Reconstruct] repairs a row that is in memory, and [Code.Plan] says
// which few parts of one that is not are worth fetching.
//
// # Codes
//
//	mirror:N         N copies
//	rs:K,M           Reed-Solomon: K data fragments and M parities
//	lrc:K,L,R        Azure's: K data fragments in L local groups, and R global parities
//	lrc+1:K,L,R      the same, and a local parity over the globals
//	pyramid:K,L,R    rs:K,R+1 with one parity split into L
//	xorbas:K,L,R     rs:K,R and L local parities, which imply one over the globals
//	optimal:N,K,R    Tamo and Barg's: every fragment is rebuilt from R
//	product:A,B      row and column parities over A rows of B
//	hier:N,K,M,J,R   an [N,K] code of [M,J] middle codes of [R+1,R] local ones
//	clay:K,M         like rs:K,M, but a repair reads 1/M of each other fragment
//	mbr:N,K          any K of N suffice, and a repair reads what it writes
//	mbr-lrc:N,K,L,R  L groups of mbr:N,K, and R global parity symbols
//
// In the K,L,R codes, data fragments come first, then local parities, then global
// ones. A local parity is the XOR of its group. Groups are runs of data fragments;
// if L does not divide K, the first ones are larger by one. This is lrc:5,2,2:
//
//	fragment   0  1  2  3  4  5  6  7  8
//	holds      d0 d1 d2 d3 d4 l0 l1 g0 g1
//	group      0  0  0  1  1  0  1  -  -
//
// With R ≤ 2 an lrc code is maximally recoverable: it decodes every pattern of
// losses that any code of its shape could.
//
// # Symbols
//
// A fragment is what one disk holds, and what is lost as a whole. A symbol is
// what the arithmetic works on: a byte slice. A row of a code is
// Fragments()*Symbols() symbols of one length, and symbol s is slot s%Symbols()
// of fragment s/Symbols(). Only clay, mbr and mbr-lrc have several symbols in a
// fragment. In all the others, the data is in the first fragments.
//
// Every byte offset is coded on its own, so a [Plan] can be applied to any
// range of its inputs to get the same range of its outputs.
//
// # Limits
//
// A code has at most 256 fragments and survives at least one loss. An lrc or
// lrc+1 code with R = 2 has one group of any size, or at most 17 groups of up to
// 15 data fragments, 33 of up to 7, 85 of up to 3, or any number of 1. A row of a
// clay code has at most 1024 symbols. Where a code does not exist, [Parse] says
// why, and names the nearest that does.
//
// Coefficients are part of the stored format, and never change.
package lrc
