package calib

import (
	"context"
	"fmt"

	"github.com/aokit/aokit/internal/product"
	"github.com/aokit/aokit/io/fits"
)

func (s *Stack) planes() []plane {
	mean, peak := plane{"MEAN", "adu", &s.Mean}, plane{"PEAK", "adu", &s.peak}
	if s.Frames == 1 {
		return []plane{mean, peak}
	}
	return []plane{mean, {"VARIANCE", "adu**2", &s.Variance}, peak}
}

// Write saves the stack as a product, recording the command line that made it.
func (s *Stack) Write(path, command string) error {
	var cards fits.Header
	cards.SetInt("NFRAMES", s.Frames, "number of frames")
	cards.SetInt("NDOF", s.freedom, "degrees of freedom of a variance")
	cards.SetInt("NCLIPPED", s.Clipped(), "pixels that reached SATURATE")
	if s.FullScale > 0 {
		cards.SetFloat("SATURATE", s.FullScale, "[adu] saturation level")
		cards.SetBool("SATINFER", s.inferred, "SATURATE was inferred from the frames")
	}
	return s.save(path, s.kind, command, &cards, func(w *fits.Writer) error {
		return writePlanes(w, &cards, s.Width, s.Height, s.planes())
	})
}

// LoadDark reads a dark product, or reduces a file of raw frames.
func LoadDark(ctx context.Context, path string) (*Stack, error) {
	return loadStack(ctx, product.Dark, path)
}

// LoadFlat reads a flat product, or reduces a file of raw frames.
func LoadFlat(ctx context.Context, path string) (*Stack, error) {
	return loadStack(ctx, product.Flat, path)
}

func loadStack(ctx context.Context, kind, path string) (*Stack, error) {
	if found, err := product.Kind(path); err != nil || found == "" || found == product.Pixels {
		return reduceStack(ctx, kind, []string{path}, 0, nil)
	}
	file, err := product.Open(path, kind)
	if err != nil {
		return nil, err
	}
	defer func() { _ = file.Close() }()
	s := &Stack{Origin: Origin{Name: path, ID: file.ID, Inputs: file.Provenance.Inputs}, kind: kind}
	s.Frames, _ = file.Header.Int("NFRAMES")
	s.freedom, _ = file.Header.Int("NDOF")
	s.Exposure, _ = file.Header.Float("EXPTIME")
	s.FullScale, _ = file.Header.Float("SATURATE")
	s.inferred, _ = file.Header.Bool("SATINFER")
	if s.Frames < 1 || s.freedom < min(s.Frames-1, 1) {
		return nil, fmt.Errorf("%s lacks a valid NFRAMES or NDOF; make it again with `aocal %s`", path, kind)
	}
	first, err := readPlanes(file.File, s.planes())
	if err != nil {
		return nil, err
	}
	s.Height, s.Width = first.Shape[0], first.Shape[1]
	return s, nil
}
