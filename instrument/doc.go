// Package instrument describes one adaptive-optics system: its pupil, lenslets, actuators and devices,
// and the settings with which it is calibrated and run.
//
// A description is the [Themis] preset, changed by a strict TOML file ([Load]). The package also defines
// the interfaces that hardware and the simulator share: [Camera], [Mirror] and [Light].
//
// x runs along a frame's rows (NAXIS1) and y across them. Sub-apertures and actuators are numbered row by
// row from the lowest y, x fastest.
package instrument
