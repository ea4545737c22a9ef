package wfs

import (
	"errors"
	"fmt"
	"math"

	"github.com/aokit/aokit/instrument"
)

// Image is a scene sensor's reference image: a square of cells, row by row.
type Image struct {
	Side       int
	Bin        int              // pixels across a cell
	Values     []float32        // of zero mean and unit rms
	Confidence []float32        // from 0, where no window has looked of late, to 1
	Origin     instrument.Point // the shift from the image's middle, in pixels, that reads as a slope of zero
}

// Freeze stops the reference from changing, or lets it learn again. A frozen sensor that has no reference
// yet still takes one from its first frame.
func (s *Scene) Freeze(frozen bool) {
	s.reference.frozen, s.adrift = frozen, 0
	s.reference.evidence.forget()
}

// Reset forgets the reference. The next frame that has detail starts a new one.
func (s *Scene) Reset() { s.reference.started = false }

// NewImage returns room for the reference.
func (s *Scene) NewImage() *Image {
	return &Image{Side: s.side, Bin: int(s.bin), Values: make([]float32, s.side*s.side), Confidence: make([]float32, s.side*s.side)}
}

// Reference copies the reference into an image made by [Scene.NewImage], or reports that there is none yet.
func (s *Scene) Reference(dst *Image) bool {
	r := &s.reference
	for y := range s.side {
		copy(dst.Values[y*s.side:], r.image.Row(y, s.side))
		copy(dst.Confidence[y*s.side:], r.confidence.Row(y, s.side))
	}
	dst.Origin = instrument.Point{X: float64(r.origin.x), Y: float64(r.origin.y)}
	return r.started
}

// SetReference starts again from a saved reference, so that slopes have the zero that they had then.
func (s *Scene) SetReference(image *Image) error {
	if err := s.accepts(image); err != nil {
		return err
	}
	r := &s.reference
	r.forget()
	*r.visit(0, 0) = 1
	for y := range s.side {
		copy(r.image.Row(y, s.side), image.Values[y*s.side:])
		copy(r.confidence.Row(y, s.side), image.Confidence[y*s.side:])
	}
	r.origin = vector{float32(image.Origin.X), float32(image.Origin.Y)}
	r.publish()
	s.renderAll()
	for i := range s.subs {
		sub := s.restart(i)
		sub.position = sub.position.plus(r.origin.times(1 / s.bin))
		s.linearise(sub, sub.position, 0)
	}
	s.begin()
	return nil
}

func (s *Scene) accepts(image *Image) error {
	if image.Side != s.side || image.Bin != int(s.bin) || len(image.Values) != s.side*s.side || len(image.Confidence) != len(image.Values) {
		return fmt.Errorf("the reference image is %d cells of %d px across, but this sensor's is %d of %g px; save it with the same geometry and instrument",
			image.Side, image.Bin, s.side, s.bin)
	}
	known, sound := 0.0, math.Hypot(image.Origin.X, image.Origin.Y) < float64(s.side)
	for i, c := range image.Confidence {
		known, sound = known+float64(c), sound && c >= 0 && c <= 1 && abs(image.Values[i]) < 1e6
	}
	if !sound || known < terms {
		return errors.New("the reference image is empty or holds values out of range; save it again")
	}
	return nil
}
