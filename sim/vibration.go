package sim

import "math"

// vibrate adds the tilt of the telescope's vibrations to the open-loop phase.
func (t *Telescope) vibrate() {
	for _, line := range t.vibration {
		pixels := math.Sqrt2 * line.Amplitude / t.camera.PixelScale * math.Sin(2*math.Pi*line.Frequency*t.time)
		sin, cos := math.Sincos(line.Direction * math.Pi / 180)
		for _, index := range t.pupil.lit {
			at := t.pupil.position(index)
			t.openLoop[index] += float32(pixels * t.tiltPerPixel * (cos*at.X + sin*at.Y))
		}
	}
}
