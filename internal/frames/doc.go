// Package frames streams camera frames from a list of FITS, PNG and TIFF files.
//
// A frame is stored row by row, x fastest. Row 0 of the file is y = 0 in every format: pictures are not flipped.
package frames
