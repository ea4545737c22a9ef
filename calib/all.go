package calib

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"slices"

	"github.com/aokit/aokit/instrument"
)

// The names of a calibration's products within its folder.
const (
	DetectorFile  = "detector.fits"
	GeometryFile  = "geometry.fits"
	ImatFile      = "imat.fits"
	ReferenceFile = "reference.fits"
)

// Sequence says where the steps of a whole calibration get their data. Imat and Reference are given the
// calibrations so far, and may be nil.
type Sequence struct {
	Stacks    func() (dark *Stack, flats []*Stack, err error)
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
	return Sequence{
		Stacks: func() (*Stack, []*Stack, error) {
			return AcquireStacks(ctx, in, devices, in.Calibration.LampLevels, progress)
		},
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
	_, missing := os.Stat(folder)
	err := os.MkdirAll(folder, 0o777)
	out := staging{folder: folder, command: command}
	if err == nil {
		out.stage, err = os.MkdirTemp(folder, ".unfinished-")
	}
	if err != nil {
		return nil, nil, fmt.Errorf("%w; choose a folder that you can write to", err)
	}
	set, err := q.run(&out)
	if err == nil {
		err = ctx.Err()
	}
	if err == nil {
		err = out.publish()
	}
	if _ = os.RemoveAll(out.stage); err != nil && missing != nil {
		_ = os.Remove(folder)
	}
	return set, out.made, err
}

func (q Sequence) run(out *staging) (*Set, error) {
	dark, flats, err := q.Stacks()
	if err != nil {
		return nil, err
	}
	out.write("dark.fits", &dark.Origin, dark.Write)
	for i, flat := range flats {
		out.write(fmt.Sprintf("flat%d.fits", i+1), &flat.Origin, flat.Write)
	}
	set := new(Set)
	if set.Detector, err = FitDetector(dark, flats); err != nil {
		return nil, err
	}
	out.write(DetectorFile, &set.Detector.Origin, set.Detector.Write)
	if set.Geometry, err = FindGeometry(clearestFlat(flats), dark, q.Geometry); err != nil {
		return nil, err
	}
	out.write(GeometryFile, &set.Geometry.Origin, set.Geometry.Write)
	if q.Imat != nil && out.err == nil {
		if set.Imat, err = q.Imat(set); err != nil {
			return nil, err
		}
		out.write(ImatFile, &set.Imat.Origin, set.Imat.Write)
	}
	if q.Reference != nil && out.err == nil {
		if set.Reference, err = q.Reference(set); err != nil {
			return nil, err
		}
		out.write(ReferenceFile, &set.Reference.Origin, set.Reference.Write)
	}
	if out.err != nil {
		return nil, out.err
	}
	return set, set.CheckSizes()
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

// staging collects products in a hidden folder. It keeps the first failure.
type staging struct {
	folder, stage, command string
	made                   []Origin
	err                    error
}

func (s *staging) write(name string, origin *Origin, write func(path, command string) error) {
	if s.err == nil {
		s.err = write(filepath.Join(s.stage, name), s.command)
		origin.Name = filepath.Join(s.folder, name) // as later products will know it
		s.made = append(s.made, *origin)
	}
}

func (s *staging) publish() error {
	for _, origin := range s.made {
		if info, err := os.Stat(origin.Name); err == nil && !info.Mode().IsRegular() {
			return fmt.Errorf("%s is not a plain file; move it away, or choose another folder", origin.Name)
		}
	}
	for _, origin := range s.made {
		if err := os.Rename(filepath.Join(s.stage, filepath.Base(origin.Name)), origin.Name); err != nil {
			return err
		}
	}
	return nil
}
