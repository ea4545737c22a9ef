// Package product is the envelope of every aokit FITS file: what it is, what made it, and from what.
//
// The primary header carries AOKIND, AOFORMAT, DATE, CREATOR, COMMAND and, for each of the NINPUTS inputs,
// ROLEn, FILEn and HASHn. A finished product also carries AOID, a hash of its kind and data. Since an input's
// hash is its AOID, two products can be matched whatever their files are now called.
package product
