// Package devices opens the camera, mirror and light that an instrument file names, together or one by one.
// Every device that it returns may be closed more than once, and none is safe for concurrent use.
package devices
