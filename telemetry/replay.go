package telemetry

import (
	"cmp"
	"context"
	"fmt"
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/aokit/aokit/control"
	"github.com/aokit/aokit/instrument"
	"github.com/aokit/aokit/internal/product"
)

// ReplayOptions describe the virtual loop.
type ReplayOptions struct {
	Controller instrument.Controller
	Plant      control.Plant      // its matrix and delay also rebuild the pseudo-open-loop slopes
	Predictor  *control.Predictor // to import, or nil
	FixedDelay bool               // whether the plant's delay holds for every file, even if it is the first file's own
	Pixels     bool               // whether to measure the slopes again in the pixel companions, with the plant's instrument
	Command    string             // the command line, for the output's header
	ImatPath   string             // where the matrix came from, unless it is the recording's
	Progress   func(rows int)     // may be nil
}

// ReplayResult sums up a replay. The rms values are in pixels, over all slopes that have a weight.
type ReplayResult struct {
	Frames   int     `json:"frames"`
	Skipped  int     `json:"skipped"`                       // rows whose mirror shape is unknown, as rows before them were lost
	Unseen   int     `json:"rows_without_pixels,omitempty"` // which keep their recorded slopes
	Recorded float64 `json:"recorded_rms"`
	OpenLoop float64 `json:"open_loop_rms"`
	Replayed float64 `json:"replayed_rms"`

	Controller control.Controller `json:"-"` // as the last frame left it
}

// Replay closes a virtual loop on a recording, and writes it to output as native telemetry.
//
// With a and a′ the recorded and the new commands as held during an exposure, the pseudo-open-loop slopes
// are y = d - G·a, and the new controller sees y + G·a′. The virtual loop is closed on every frame and adds
// no perturbation.
//
// If the plant's matrix or delay is the first file's, each later file's own is used for its y. The virtual loop
// keeps one plant throughout.
func Replay(ctx context.Context, from *Reader, output string, options ReplayOptions) (ReplayResult, error) {
	header, err := replayHeader(from, options)
	if err != nil {
		return ReplayResult{}, err
	}
	loop, err := newVirtualLoop(&header)
	if err != nil {
		return ReplayResult{}, err
	}
	w, err := create(output, header, from)
	if err != nil {
		return ReplayResult{}, err
	}
	defer w.Abort()
	var result ReplayResult
	var file *Header
	pixels := remeasurer{in: options.Plant.Instrument}
	defer pixels.close()
	loop.recall(&from.Header)
	err = from.each(ctx, options.Progress, func(row *Row) error {
		if from.Current() != file {
			file = from.Current()
			if err := loop.recordedMirror.adapt(options.recordedPlant(&from.Header, file)); err != nil {
				return err
			}
		}
		if options.Pixels {
			if err := pixels.measure(from, row); err != nil {
				return err
			}
		}
		if !loop.step(row) {
			result.Skipped++
			return nil
		}
		result.Frames++
		return w.Write(&loop.row)
	})
	if err != nil {
		return ReplayResult{}, err
	}
	if loop.measured == 0 {
		return ReplayResult{}, fmt.Errorf("%s has no usable slopes in its %d rows; give a recording that has some", from.name(), from.Rows)
	}
	result.Unseen, result.Controller = pixels.missing, loop.law.controller
	rms := func(squares float64) float64 { return math.Sqrt(squares / float64(loop.measured)) }
	result.Recorded, result.OpenLoop, result.Replayed = rms(loop.recorded), rms(loop.open), rms(loop.replayed)
	return result, w.Commit()
}

// recordedPlant returns the matrix and the delay by which a file's commands are taken out of its slopes.
func (o *ReplayOptions) recordedPlant(first, file *Header) (imat *mat.Dense, frames float64) {
	imat, frames = o.Plant.Imat, o.Plant.Delay
	if imat == first.Plant.Imat && file.Plant.Imat != nil {
		imat = file.Plant.Imat
	}
	if !o.FixedDelay && frames == first.Plant.Delay && file.Plant.Delay >= 1 {
		frames = file.Plant.Delay
	}
	return imat, frames
}

func replayHeader(from *Reader, options ReplayOptions) (Header, error) {
	header := Header{
		Subs: from.Subs, Actuators: from.Actuators, FrameRate: from.FrameRate, Without: from.Without | Perturbation,
		Controller: options.Controller, Plant: options.Plant, Predictor: options.Predictor,
		Provenance: product.Provenance{Command: options.Command},
	}
	if options.Plant.Imat == nil {
		return header, fmt.Errorf("%s holds no interaction matrix; give one with --imat", from.name())
	}
	if rows, columns := options.Plant.Imat.Dims(); rows != 2*from.Subs || columns != from.Actuators {
		remedy := "give the matrix of the system that was recorded"
		if columns == 2*from.Subs && rows == from.Actuators {
			remedy = "it is transposed: store it as [2 × subs][actuators], with the actuators along NAXIS1"
		}
		return header, fmt.Errorf("%s has %d rows and %d columns, but %s has %d slopes and %d actuators; %s",
			cmp.Or(options.ImatPath, "the matrix"), rows, columns, from.name(), 2*from.Subs, from.Actuators, remedy)
	}
	for _, role := range embeddedRoles {
		if input, ok := from.Provenance.Find(role); ok && (role != product.Imat || options.ImatPath == "") {
			header.Provenance.Inputs = append(header.Provenance.Inputs, input)
		}
	}
	if options.ImatPath != "" {
		if err := header.Provenance.Add(product.Imat, options.ImatPath); err != nil {
			return header, err
		}
	}
	return header, header.Provenance.Add(product.Telemetry, from.paths...)
}
