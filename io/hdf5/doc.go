// Package hdf5 reads and writes HDF5 datasets row by row, through the system's libhdf5 (1.10 or later).
//
// The library is loaded on first use, from the file that $AOKIT_HDF5 names or else by its usual names, so a
// program needs neither cgo nor the library until it meets an HDF5 file.
//
// A row is one index of a dataset's first axis. Its values travel as big-endian bytes in C order, whatever the
// file stores. Every error about a file starts with its path. A File or a Writer serves one goroutine at a time.
package hdf5
