// Package aot reads and writes the container of Adaptive Optics Telemetry (AOT) 2.0.0, and reads 1.0.0: FITS
// tables whose cells refer to each other's rows and to images. It knows nothing of what the values mean.
package aot
