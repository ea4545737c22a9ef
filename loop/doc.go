// Package loop closes the loop: camera, sensor, controller, mirror.
//
// A [Loop] needs only an instrument, its calibrations and its devices. Its frame path allocates nothing,
// and waits for nothing but the camera.
package loop
