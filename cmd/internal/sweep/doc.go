// Package sweep replays a recording through a grid of controllers, and ranks them by the phase that they leave.
//
// The first frames are for tuning: the laws settle, tune themselves and learn, and the default grid takes its
// scale. Only later frames are scored.
package sweep
