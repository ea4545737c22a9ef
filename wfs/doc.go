// Package wfs turns a Shack-Hartmann sensor's raw pixels into slopes and their covariances.
//
// Every pixel becomes a value and a precision ([Detector]). The [Scene] sensor fits each sub-image of an
// extended scene with a common reference image that it learns itself; the spot sensor finds stars. A slope
// is an image shift in pixels, positive towards larger x or y. A lost measurement has [LostVariance].
//
// The package touches no file, clock or goroutine, so the live loop and a replay run the same code.
package wfs
