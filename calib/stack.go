package calib

import (
	"context"
	"fmt"
	"math"

	"github.com/aokit/aokit/internal/frames"
	"github.com/aokit/aokit/internal/pixelsum"
	"github.com/aokit/aokit/internal/product"
)

// Stack holds the per-pixel statistics of a series of darks or flats, row by row.
type Stack struct {
	Origin
	Width, Height int
	Frames        int
	Mean          []float32 // counts; NaN where the pixel was blank in most frames
	Variance      []float32 // counts², unbiased, and without the lamp's wobble in a flat; nil for a single frame
	FullScale     float64   // counts at which a pixel saturates; 0 means unknown

	kind     string
	freedom  int       // degrees of freedom of a variance
	peak     []float32 // each pixel's highest value
	inferred bool      // FullScale comes from the frames
}

// ReduceDark returns the statistics of the frames in FITS, PNG or TIFF files, streamed in constant memory.
// A fullScale of 0 is inferred from the frames, if they are clipped.
func ReduceDark(ctx context.Context, paths []string, fullScale float64, progress Progress) (*Stack, error) {
	return reduceStack(ctx, product.Dark, paths, fullScale, progress)
}

// ReduceFlat is ReduceDark for lamp frames: it fits the lamp's wobble out of the variance.
func ReduceFlat(ctx context.Context, paths []string, fullScale float64, progress Progress) (*Stack, error) {
	return reduceStack(ctx, product.Flat, paths, fullScale, progress)
}

func reduceStack(ctx context.Context, kind string, paths []string, fullScale float64, progress Progress) (*Stack, error) {
	source, err := frames.Open(paths)
	if err != nil {
		return nil, err
	}
	defer source.Close()
	s := &Stack{Origin: Origin{Name: paths[0], Exposure: source.Exposure}, Width: source.Width, Height: source.Height, kind: kind}
	if source.MixedExposure {
		return nil, mixedExposure(paths, source.Exposure)
	}

	var provenance product.Provenance
	hashed := make(chan error, 1)
	go func() { hashed <- provenance.Add("frames", paths...) }()

	reduce := s.sumValues
	if kind == product.Dark && source.IsUint16 && source.Count > 1 && source.Count <= pixelsum.MostFrames {
		reduce = s.sumCounts
	}
	if err := reduce(ctx, source, progress.begin(kind, source.Count)); err != nil {
		return nil, err
	}
	select {
	case <-ctx.Done():
		return nil, ctx.Err()
	case err := <-hashed:
		if err != nil {
			return nil, err
		}
	}
	s.Inputs = provenance.Inputs
	return s.judge(fullScale)
}

// sumValues fills in the statistics of frames of any type.
func (s *Stack) sumValues(ctx context.Context, source *frames.Source, done func(int)) error {
	sums := newMoments(s.Width * s.Height)
	for frame := range source.Count {
		if err := ctx.Err(); err != nil {
			return err
		}
		if err := source.NextFloat32(sums.next()); err != nil {
			return err
		}
		sums.add()
		done(frame + 1)
	}
	sums.finish(s, s.kind == product.Flat)
	return nil
}

// mixedExposure names the first file whose exposure differs.
func mixedExposure(paths []string, exposure float64) error {
	first := ""
	for _, path := range paths {
		source, err := frames.Open([]string{path})
		if err != nil {
			return err
		}
		source.Close()
		if source.HasExposure && first == "" {
			first = path
		}
		if source.HasExposure && !sameExposure(source.Exposure, exposure) {
			return exposureMismatch(path, source.Exposure, first, exposure)
		}
	}
	return fmt.Errorf("%s and the files with it have different exposure times; reduce each exposure time on its own", first)
}

func sameExposure(a, b float64) bool { return math.Abs(a-b) <= 1e-3*max(a, b) }

func exposureMismatch(name string, exposure float64, other string, otherExposure float64) error {
	return fmt.Errorf("%s has an exposure of %g s but %s has %g s; take both with the same exposure time",
		name, exposure, other, otherExposure)
}

// complete turns the sums into statistics, and judges them.
func (s *Stack) complete(sums *moments, fullScale float64) (*Stack, error) {
	sums.finish(s, s.kind == product.Flat)
	return s.judge(fullScale)
}

// judge finds the saturation level, and says what is wrong with the statistics.
func (s *Stack) judge(fullScale float64) (*Stack, error) {
	if allBlank(s.Mean) {
		return nil, fmt.Errorf("%s has only blank pixels; take the frames again", s.Name)
	}
	s.FullScale, s.inferred = s.ceiling(), true
	s.LimitTo(fullScale)
	const fewHotPixels = 0.005
	if share := float64(s.Clipped()) / float64(len(s.Mean)); share > fewHotPixels {
		s.warnf("%s has %.0f %% of its pixels clipped at %g counts; use less light", s.Name, 100*share, s.FullScale)
	}
	if s.Frames == 1 {
		s.warnf("%s is a single frame, which has no variance; the detector's parameters need two or more", s.Name)
	}
	return s, nil
}

// matches refuses a flat whose size or exposure is not the dark's.
func (s *Stack) matches(dark *Stack) error {
	switch {
	case dark.kind == product.Flat:
		return fmt.Errorf("%s is a flat, not a dark; give frames taken with the shutter closed", dark.Name)
	case s.kind == product.Dark:
		return fmt.Errorf("%s is a dark, not a flat; give frames taken with light", s.Name)
	case s.Width != dark.Width || s.Height != dark.Height:
		return fmt.Errorf("%s is %dx%d but %s is %dx%d; take both with the same camera region",
			s.Name, s.Width, s.Height, dark.Name, dark.Width, dark.Height)
	case s.Exposure > 0 && dark.Exposure > 0 && !sameExposure(s.Exposure, dark.Exposure):
		return exposureMismatch(s.Name, s.Exposure, dark.Name, dark.Exposure)
	}
	return nil
}

// above returns the mean less the dark's.
func (s *Stack) above(dark *Stack) []float32 {
	signal := make([]float32, len(s.Mean))
	for i := range signal {
		signal[i] = s.Mean[i] - dark.Mean[i]
	}
	return signal
}
