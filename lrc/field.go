package lrc

import (
	"bytes"

	"github.com/klauspost/reedsolomon"
)

// fieldSize is the number of elements of GF(2^8). Addition is XOR.
const fieldSize = 256

var products = multiplicationTable()

func multiplicationTable() *[fieldSize][fieldSize]byte {
	var elements [fieldSize]byte
	for i := range elements {
		elements[i] = byte(i)
	}
	table := new([fieldSize][fieldSize]byte)
	for _, a := range elements {
		simd.GalMulSlice(a, elements[:], table[a][:])
	}
	return table
}

func mul(a, b byte) byte { return products[a][b] }

func div(a, b byte) byte { return mul(a, reedsolomon.Inv(b)) }

// exp returns the nth power of 2, which generates the field's non-zero elements.
func exp(n int) byte { return pow(2, n) }

func pow(a byte, n int) byte {
	power := byte(1)
	for range n {
		power = mul(power, a)
	}
	return power
}

// A vector is a row or column of coefficients.
type vector []byte

func unitVector(length, i int) vector {
	v := make(vector, length)
	v[i] = 1
	return v
}

// addMultiple adds factor times w to v.
func (v vector) addMultiple(factor byte, w vector) {
	simd.GalMulSliceXor(factor, w, v)
}

// eliminate adds the multiple of pivot that makes v zero at a position.
func (v vector) eliminate(pivot vector, at int) {
	if v[at] != 0 {
		v.addMultiple(div(v[at], pivot[at]), pivot)
	}
}

// leading returns the position of the first non-zero coefficient, or -1.
func (v vector) leading() int {
	for i, c := range v {
		if c != 0 {
			return i
		}
	}
	return -1
}

// weight counts the non-zero coefficients.
func (v vector) weight() int { return len(v) - bytes.Count(v, []byte{0}) }

func (v vector) isUnit(i int) bool { return v[i] == 1 && v.weight() == 1 }

// scale multiplies v by factor.
func (v vector) scale(factor byte) {
	for i, c := range v {
		v[i] = mul(factor, c)
	}
}
