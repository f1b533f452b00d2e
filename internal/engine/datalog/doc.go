// Package datalog holds file data on its way to the disks.
package datalog
