//go:build isal

package main

// #cgo LDFLAGS: -lisal
// #include <isa-l/erasure_code.h>
import "C"

import "errors"

func init() { coders[peerCoder] = newISAL }

// newISAL is RS(12,4) with a Cauchy matrix. Its tables are made here, outside the timing, as our plan is.
func newISAL(symbols [][]byte, rebuilt []byte) (coder, error) {
	const k, m, tableSize = dataSymbols, paritySymbols, 32
	matrix := make([]C.uchar, (k+m)*k)
	C.gf_gen_cauchy1_matrix(&matrix[0], k+m, k)
	encoding := make([]C.uchar, tableSize*k*m)
	C.ec_init_tables(k, m, &matrix[k*k], &encoding[0])

	// The survivors are symbols 1 to k. The first row of their inverse gives symbol 0.
	inverse := make([]C.uchar, k*k)
	if C.gf_invert_matrix(&matrix[k], &inverse[0], k) != 0 {
		return coder{}, errors.New("ISA-L cannot invert its matrix")
	}
	decoding := make([]C.uchar, tableSize*k)
	C.ec_init_tables(k, 1, &inverse[0], &decoding[0])

	var in []*C.uchar
	for _, symbol := range symbols {
		in = append(in, (*C.uchar)(&symbol[0]))
	}
	out, length := []*C.uchar{(*C.uchar)(&rebuilt[0])}, C.int(len(rebuilt))
	return coder{
		encode:  func() { C.ec_encode_data(length, k, m, &encoding[0], &in[0], &in[k]) },
		rebuild: func() { C.ec_encode_data(length, k, 1, &decoding[0], &in[1], &out[0]) },
	}, nil
}
