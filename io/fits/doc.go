// Package fits reads and writes FITS images and binary tables as streams.
//
// [Open] reads only the headers; an [Image] or a table's [Field] then reads any part of the data into the
// caller's slice. [Create] starts a file that appears, with checksums, when it is committed, or earlier if
// its last table or cube is to grow in place (see [Writer.Publish]).
//
// Files compressed with gzip, and images in Rice or GZIP tiles, read as plain ones do.
//
// Shapes are in C order: the last axis is NAXIS1. Every error about a file starts with its path.
// An Image, a Table or a Writer serves one goroutine at a time; a File may hand out any number of readers.
package fits
