package lrc

import "github.com/klauspost/reedsolomon"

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
func exp(n int) byte {
	power := byte(1)
	for range n {
		power = mul(power, 2)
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
func (v vector) weight() int {
	n := 0
	for _, c := range v {
		if c != 0 {
			n++
		}
	}
	return n
}
