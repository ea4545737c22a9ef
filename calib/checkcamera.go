package calib

import (
	"fmt"
	"math"

	"github.com/aokit/aokit/internal/robust"
)

// illumination is a flat above the bias.
type illumination struct {
	*Stack
	signal []float32 // counts; NaN at bad pixels
	level  float64   // the signal of a typical fully lit pixel
}

// illuminations returns every flat's light, and that of the brightest, which is nil without flats.
func (n *Night) illuminations() (all []*illumination, brightest *illumination) {
	d := n.Detector
	for _, flat := range n.Flats {
		light := &illumination{Stack: flat, signal: make([]float32, len(flat.Mean))}
		for i, mean := range flat.Mean {
			if light.signal[i] = mean - d.B[i]; d.Q[i] == 0 {
				light.signal[i] = float32(math.NaN())
			}
		}
		light.level, all = fullyLit(light.signal, d.Width), append(all, light)
		if brightest == nil || light.level > brightest.level {
			brightest = light
		}
	}
	return all, brightest
}

// camera judges the dark, the flats, the detector and the geometry.
func (j *judge) camera() {
	d := j.night.Detector
	flats, brightest := j.night.illuminations()
	if brightest != nil {
		if leak, seen := brightest.imprint(d.B); seen {
			j.atMost("dark_light", leak/d.ReadNoise, j.Limits.DarkLight,
				fmt.Sprintf("the dark's sub-images are %.2f read noises above the gaps between them", leak/d.ReadNoise),
				"check that the shutter closes")
		}
		worst, share := flats[0], 0.0
		for _, flat := range flats {
			if clipped := flat.clippedShare(d.FullScale); clipped > share {
				worst, share = flat, clipped
			}
		}
		j.atMost("flat_clipped", share, j.Limits.FlatClipped,
			fmt.Sprintf("%s has %.2f %% of its lit pixels clipped", worst.Name, 100*share), "lower calibration.lamp_levels")
		signal := brightest.level / d.ReadNoise
		j.add(Finding{"flat_signal", signal >= j.Limits.FlatSignal, signal, j.Limits.FlatSignal,
			fmt.Sprintf("the brightest flat, %s, has a signal of %.0f read noises", brightest.Name, signal)},
			"check the lamp, or raise calibration.lamp_levels")
	}
	bad := 0
	for _, q := range d.Q {
		if q == 0 {
			bad++
		}
	}
	j.atMost("bad_pixels", float64(bad)/float64(len(d.Q)), j.Limits.BadPixels,
		fmt.Sprintf("%d of %d pixels are bad", bad, len(d.Q)), "check the camera's cooling, and the dark and flats for stray light")
	if j.Previous != nil {
		j.detectorChange()
		j.pupilChange(brightest)
	}
}

// imprint returns how far an image is higher where the flat is lit than where it is not. It pairs each unlit
// pixel with the nearest lit one in all four directions, so that a gradient in the bias cancels.
func (l *illumination) imprint(image []float32) (counts float64, seen bool) {
	const reach, leastPairs = 8, 100
	var steps []float32
	for i, signal := range l.signal {
		if !(float64(signal) < 0.1*l.level) {
			continue
		}
		for _, way := range [][2]int{{1, 0}, {-1, 0}, {0, 1}, {0, -1}} {
			for k := 1; k <= reach; k++ {
				x, y := i%l.Width+k*way[0], i/l.Width+k*way[1]
				if x >= 0 && x < l.Width && y >= 0 && y < l.Height && float64(l.signal[y*l.Width+x]) > 0.7*l.level {
					steps = append(steps, image[y*l.Width+x]-image[i])
					break
				}
			}
		}
	}
	if len(steps) < leastPairs {
		return 0, false
	}
	return robust.Median(steps), true
}

func (l *illumination) clippedShare(fullScale float64) float64 {
	var lit, clipped float64
	for i, signal := range l.signal {
		if float64(signal) > 0.5*l.level {
			if lit++; fullScale > 0 && float64(l.peak[i]) >= fullScale {
				clipped++
			}
		}
	}
	return clipped / max(lit, 1)
}

func (j *judge) detectorChange() {
	now, before := j.night.Detector, j.Previous.Detector
	j.atMost("bias_change", math.Abs(now.Bias-before.Bias)/before.ReadNoise, j.Limits.BiasChange,
		fmt.Sprintf("the dark's level went from %.1f to %.1f counts", before.Bias, now.Bias),
		"check for stray light, and the camera's black level and temperature")
	j.atMost("detector_change", max(math.Abs(now.Gain/before.Gain-1), math.Abs(now.ReadNoise/before.ReadNoise-1)), j.Limits.DetectorChange,
		fmt.Sprintf("the gain went from %.3g to %.3g e-/count, and the read noise from %.3g to %.3g counts",
			before.Gain, now.Gain, before.ReadNoise, now.ReadNoise), "check the camera's settings and temperature")
	fresh := 0
	for i, q := range now.Q {
		if q == 0 && before.Q[i] != 0 {
			fresh++
		}
	}
	j.atMost("new_bad_pixels", float64(fresh)/float64(len(now.Q)), j.Limits.NewBadPixels,
		fmt.Sprintf("%d of %d pixels are newly bad", fresh, len(now.Q)), "check the camera's cooling, and its window for dust")
}

func (j *judge) pupilChange(light *illumination) {
	now, before := j.night.Geometry, j.Previous.Geometry
	squares := 0.0
	for i, at := range now.Centres {
		squares += math.Pow(math.Hypot(at.X-before.Centres[i].X, at.Y-before.Centres[i].Y), 2)
	}
	moved := math.Sqrt(squares / float64(len(now.Centres)))
	j.atMost("image_shift", moved, j.Limits.ImageShift,
		fmt.Sprintf("the sub-images moved by %.2f px rms", moved), "check the alignment of the pupil, the field stop and the camera")
	_, earlier := j.Previous.illuminations()
	if light == nil || earlier == nil {
		return
	}
	j.atMost("flat_fading", 1-light.level/earlier.level, j.Limits.FlatFading,
		fmt.Sprintf("the brightest flat went from %.0f to %.0f counts", earlier.level, light.level), "check the lamp")
	x, y := light.centre(now)
	x0, y0 := earlier.centre(before)
	moved = math.Hypot(x-x0, y-y0)
	j.atMost("pupil_shift", moved, j.Limits.PupilShift,
		fmt.Sprintf("the centre of the pupil's light moved by %.3f sub-apertures", moved), "centre the pupil on the lenslets")
}

// centre returns the centre of light on the lenslets, in sub-apertures from their middle.
func (l *illumination) centre(g *Geometry) (x, y float64) {
	var total, middleX, middleY float64
	for _, at := range g.Centres {
		var sum, count float64
		left, bottom := int(math.Round(at.X))-g.Window/2, int(math.Round(at.Y))-g.Window/2
		for row := max(bottom, 0); row < min(bottom+g.Window, l.Height); row++ {
			for column := max(left, 0); column < min(left+g.Window, l.Width); column++ {
				if signal := l.signal[row*l.Width+column]; !isBlank(signal) {
					sum, count = sum+float64(signal), count+1
				}
			}
		}
		flux := sum / max(count, 1)
		x, y, total, middleX, middleY = x+flux*at.X, y+flux*at.Y, total+flux, middleX+at.X, middleY+at.Y
	}
	subs := float64(len(g.Centres))
	return (x/total - middleX/subs) / g.Pitch, (y/total - middleY/subs) / g.Pitch
}
