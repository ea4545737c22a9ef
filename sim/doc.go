// Package sim is a simulated telescope: a camera, a mirror and a light source like any other, which also
// knows the truth.
//
// A [Telescope] steps in lock with its user. Each Acquire makes the next exposure, and a Send after frame t
// is row t of the delay convention: with a delay of k + f frames, exposure t sees (1 - f) of row t - k and f
// of row t - k - 1. The same instrument and the same calls give the same frames.
//
// Phases are in radians at the camera's wavelength. A positive command raises the phase, and a phase that
// rises along x moves the image towards larger x. docs/simulator.md describes the model and its settings.
package sim
