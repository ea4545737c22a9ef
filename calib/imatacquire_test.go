package calib_test

import (
	"context"
	"errors"
	"math"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/aokit/aokit/calib"
	"github.com/aokit/aokit/instrument"
)

// imatDevices is a linear plant behind the device interfaces. It drops every 29th frame.
type imatDevices struct {
	g       *mat.Dense
	delay   float64
	shape   []float32
	past    [][]float32 // the shape after each frame
	source  instrument.Source
	stale   bool
	largest float32
	sends   int
	slopes  []float32

	onFrame func(number int) error
	onSend  func(count int) error
}

func (d *imatDevices) Select(_ context.Context, source instrument.Source, _ float64) error {
	d.source, d.stale = source, true
	return nil
}

func (d *imatDevices) Discard() error {
	d.stale = false
	d.past = append(d.past, slices.Repeat([][]float32{slices.Clone(d.shape)}, 8)...)
	return nil
}

func (d *imatDevices) Send(shape []float32) error {
	if d.sends++; d.onSend != nil {
		if err := d.onSend(d.sends); err != nil {
			return err
		}
	}
	d.shape, d.largest = slices.Clone(shape), max(d.largest, slices.Max(shape), -slices.Min(shape))
	return nil
}

func (d *imatDevices) Acquire(context.Context) (instrument.Frame, error) {
	if d.past = append(d.past, d.shape); len(d.past)%29 == 0 {
		d.past = append(d.past, d.shape)
	}
	if d.stale || d.source != instrument.Target {
		return instrument.Frame{}, errors.New("the frame does not show the target")
	}
	if d.onFrame != nil {
		if err := d.onFrame(len(d.past)); err != nil {
			return instrument.Frame{}, err
		}
	}
	return instrument.Frame{Number: int64(len(d.past))}, nil
}

func (d *imatDevices) sense(frame instrument.Frame) (slopes, covariance []float32) {
	whole, part := math.Modf(d.delay)
	recent, older := d.past[int(frame.Number)-int(whole)], d.past[int(frame.Number)-int(whole)-1]
	for i := range d.slopes {
		sum := 0.0
		for j, g := range d.g.RawRowView(i) {
			sum += g * ((1-part)*float64(recent[j]) + part*float64(older[j]))
		}
		d.slopes[i] = float32(sum)
	}
	return d.slopes, nil
}

func (d *imatDevices) acquire(ctx context.Context, pattern string) (*calib.Imat, []float32, error) {
	in := instrument.Themis()
	in.Mirror.Mask, in.Mirror.Grid, in.Mirror.Limit, in.Calibration.ImatFrames = []string{"####.", "#####", ".###.", "#.#.#"}, 5, 0.5, 300
	d.g, d.slopes = imatTruth(11, 15, true), make([]float32, 22)
	reference := make([]float32, 15)
	reference[1], reference[4], reference[9] = 0.495, -0.5, 0.2
	m, err := calib.AcquireImat(ctx, in, instrument.Devices{Camera: d, Mirror: d, Light: d},
		calib.ImatAcquisition{Pattern: pattern, Reference: reference, Sense: d.sense}, nil)
	return m, reference, err
}

func TestAcquireImat(t *testing.T) {
	for _, pattern := range []string{"", "push-pull", "hadamard"} {
		for _, delay := range []float64{2, 1.4} {
			d := &imatDevices{delay: delay}
			m, reference, err := d.acquire(t.Context(), pattern)
			if err != nil {
				t.Fatal(err)
			}
			if miss := imatDistance(m.Matrix, d.g); miss > 1e-4 || math.Abs(m.Delay-delay) > 1e-4 || imatWarned(m, "stated as 2") != (delay != 2) {
				t.Errorf("%q with delay %g: error %g, delay %g, warnings %q", pattern, delay, miss, m.Delay, m.Warnings)
			}
			if !slices.Equal(d.shape, reference) || d.largest != 0.5 {
				t.Errorf("%q: the mirror reached %g and ends at %v", pattern, d.largest, d.shape)
			}
		}
	}
}

func TestAcquireImatEndsAtTheReferenceShape(t *testing.T) {
	broken := errors.New("broken")
	after := func(first, last int, then func() error) func(int) error {
		return func(count int) error {
			if count >= first && count <= last {
				return then()
			}
			return nil
		}
	}
	fail := func() error { return broken }
	ctx, interrupt := context.WithCancel(t.Context())
	for _, c := range []struct {
		devices *imatDevices
		want    error
	}{
		{&imatDevices{onFrame: after(50, 999, fail)}, broken},
		{&imatDevices{onSend: after(50, 50, fail)}, broken},
		{&imatDevices{onFrame: after(50, 50, func() error { interrupt(); return nil })}, context.Canceled},
	} {
		c.devices.delay = 2
		if _, reference, err := c.devices.acquire(ctx, ""); !errors.Is(err, c.want) || !slices.Equal(c.devices.shape, reference) {
			t.Errorf("got %v with the mirror at %v", err, c.devices.shape)
		}
	}
	stuck := &imatDevices{delay: 2, onSend: after(50, 999, fail)}
	if _, _, err := stuck.acquire(t.Context(), ""); err == nil || !strings.Contains(err.Error(), "may not be at its reference shape") {
		t.Errorf("a dead mirror gives %v", err)
	}
}
