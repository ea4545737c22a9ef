// Package wfs turns a Shack-Hartmann sensor's raw pixels into slopes and their covariances.
//
// It touches no file, clock or goroutine, so the live loop and a replay run the same code.
package wfs
