package calib

import (
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/aokit/aokit/instrument"
	"github.com/aokit/aokit/internal/optics"
	"github.com/aokit/aokit/internal/zernike"
)

// AddZernike makes the loop hold an aberration at the sensor, as is needed to cancel the opposite one in the
// science path. The terms map Noll's index to metres rms of wavefront over the full disc, with x and y as on
// the camera. The slopes get the aberration's tilts. With an interaction matrix, the shape gets the commands
// that give those, so the mirror holds the aberration in open loop too.
func (r *Reference) AddZernike(in *instrument.Instrument, imat *Imat, terms map[int]float64) error {
	sensor := optics.NewSensor(in)
	if len(r.Slopes) != 2*len(sensor.Cells) {
		return errors.New("the Zernike terms need the instrument's layout; give the --config of this geometry")
	}
	tilts := make([]float64, len(r.Slopes))
	radius, radiansPerMetre := in.Pupil.Diameter/2, 2*math.Pi/in.Camera.Wavelength
	for _, j := range slices.Sorted(maps.Keys(terms)) {
		if j < 2 || j > 1000 || isBlank(terms[j]) {
			return fmt.Errorf("the Zernike term %d is %g; give finite values for terms 2 to 1000", j, terms[j])
		}
		for i, cell := range sensor.Cells {
			for _, tap := range cell.Taps {
				at := sensor.At(sensor.Pupil[tap.Point])
				phase := radiansPerMetre * terms[j] * zernike.At(j, at.X/radius, at.Y/radius)
				tilts[2*i], tilts[2*i+1] = tilts[2*i]+tap.X*phase, tilts[2*i+1]+tap.Y*phase
			}
		}
	}
	for i, tilt := range tilts {
		r.Slopes[i] += float32(tilt)
	}
	if imat != nil {
		r.reach(imat.Matrix, tilts, float32(in.Mirror.Limit))
	}
	return nil
}

// reach changes the shape by the commands that move the slopes by the given amounts.
func (r *Reference) reach(imat *mat.Dense, tilts []float64, limit float32) {
	_, actuators := imat.Dims()
	if r.Shape == nil {
		r.Shape = make([]float32, actuators)
	}
	start, step, misses := slices.Clone(r.Shape), r.flattener(imat, limit), make([]float32, len(tilts))
	for range flatteningSteps {
		for i, tilt := range tilts {
			miss := -tilt
			for j, response := range imat.RawRowView(i) {
				miss += response * float64(r.Shape[j]-start[j])
			}
			misses[i] = float32(miss)
		}
		step(misses)
	}
}
