// Package calib makes, writes and reads the calibrations of a Shack-Hartmann system.
//
// The camera's calibration runs in three steps, each with a FITS product:
//
//	darks and flats    AcquireDark, AcquireFlat, ReduceDark, ReduceFlat    Stack.Write      LoadDark, LoadFlat
//	pixel parameters   FitDetector                                         Detector.Write   ReadDetector
//	sub-apertures      FindGeometry                                        Geometry.Write   ReadGeometry
//
// Write a result before making the next from it, so that the next can record the identity of its input.
package calib
