package calib

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/aokit/aokit/instrument"
)

// The names of a calibration's products within its folder.
const (
	DarkFile      = "dark.fits"
	DetectorFile  = "detector.fits"
	GeometryFile  = "geometry.fits"
	ImatFile      = "imat.fits"
	ReferenceFile = "reference.fits"
)

// FlatFile returns the name of a calibration's flat, counting from 0.
func FlatFile(index int) string { return fmt.Sprintf("flat%d.fits", index+1) }

// Sequence says where the steps of a whole calibration get their data. Imat and Reference are given the
// calibrations so far, and may be nil.
type Sequence struct {
	Dark      func() (*Stack, error)
	Flats     []func() (*Stack, error)
	Geometry  GeometryOptions
	Imat      func(*Set) (*Imat, error)
	Reference func(*Set) (*Reference, error)
}

// AcquireStacks takes a dark, and a flat at each level of the lamp.
func AcquireStacks(ctx context.Context, in *instrument.Instrument, devices instrument.Devices, levels []float64, progress Progress) (dark *Stack, flats []*Stack, err error) {
	if dark, err = AcquireDark(ctx, in, devices, progress); err != nil {
		return nil, nil, err
	}
	for _, level := range levels {
		flat, err := AcquireFlat(ctx, in, devices, level, progress)
		if err != nil {
			return nil, nil, err
		}
		flats = append(flats, flat)
	}
	return dark, flats, nil
}

// Acquisition returns the sequence that takes everything from the devices.
func Acquisition(ctx context.Context, in *instrument.Instrument, devices instrument.Devices, progress Progress) Sequence {
	var flats []func() (*Stack, error)
	for _, level := range in.Calibration.LampLevels {
		flats = append(flats, func() (*Stack, error) { return AcquireFlat(ctx, in, devices, level, progress) })
	}
	return Sequence{
		Dark:      func() (*Stack, error) { return AcquireDark(ctx, in, devices, progress) },
		Flats:     flats,
		Geometry:  GeometryOptions{Instrument: in, Strict: true},
		Imat:      func(set *Set) (*Imat, error) { return set.AcquireImat(ctx, in, devices, ImatAcquisition{}, progress) },
		Reference: func(set *Set) (*Reference, error) { return AcquireReference(ctx, in, devices, set, progress) },
	}
}

// AcquireImat is [AcquireImat] with the set's sensor, about its reference shape.
func (s *Set) AcquireImat(ctx context.Context, in *instrument.Instrument, devices instrument.Devices, how ImatAcquisition, progress Progress) (*Imat, error) {
	sensor, err := s.newMeasurer(in)
	if err != nil {
		return nil, err
	}
	devices.Camera = checkedCamera{devices.Camera, in.Camera}
	how.Reference, how.Sense, how.Sent = s.Shape(len(in.Actuators())), sensor.sense, sensor.Update
	imat, err := AcquireImat(ctx, in, devices, how, progress)
	if err == nil {
		imat.Inputs = s.Inputs()
	}
	return imat, err
}

// Run makes every product and writes it into a folder, which it creates if need be. The products appear only
// once all have been made, so a failure leaves an earlier calibration whole. It returns their origins too.
func (q Sequence) Run(ctx context.Context, folder, command string) (*Set, []Origin, error) {
	draft, err := OpenDraft(folder, "", 0)
	if err != nil {
		return nil, nil, err
	}
	defer draft.Close()
	defer draft.Discard()
	if err := q.Fill(ctx, draft, folder, command); err != nil {
		return nil, nil, err
	}
	return &draft.Set, draft.Made, draft.Publish(folder)
}

// Fill makes the products that a draft lacks. They name each other as if they were in the given folder.
func (q Sequence) Fill(ctx context.Context, draft *Draft, folder, command string) error {
	d := &drafting{Draft: draft, folder: folder, command: command}
	d.Dark = step(d, DarkFile, func(path string) (*Stack, error) { return LoadDark(ctx, path) }, q.Dark)
	for i, take := range q.Flats {
		d.Flats = append(d.Flats, step(d, FlatFile(i), func(path string) (*Stack, error) { return LoadFlat(ctx, path) }, take))
	}
	d.Detector = step(d, DetectorFile, ReadDetector, func() (*Detector, error) { return FitDetector(d.Dark, d.Flats) })
	d.Geometry = step(d, GeometryFile, ReadGeometry, func() (*Geometry, error) {
		return FindGeometry(clearestFlat(d.Flats), d.Dark, q.Geometry)
	})
	if q.Imat != nil {
		d.Imat = step(d, ImatFile, ReadImat, func() (*Imat, error) { return q.Imat(&d.Set) })
	}
	if q.Reference != nil {
		d.Reference = step(d, ReferenceFile, ReadReference, func() (*Reference, error) { return q.Reference(&d.Set) })
	}
	if err := cmp.Or(d.err, ctx.Err()); err != nil {
		return err
	}
	return d.CheckSizes()
}

// clearestFlat returns the flat with the most light. Clipping does not move a sub-image's edges unevenly.
func clearestFlat(flats []*Stack) *Stack {
	light := func(s *Stack) (sum float64) {
		for _, v := range s.Mean {
			if !isBlank(v) {
				sum += float64(v)
			}
		}
		return sum
	}
	return slices.MaxFunc(flats, func(a, b *Stack) int { return int(light(a) - light(b)) })
}
