//go:build !race

package simulator

const usualCrashes = 2000
