package wfs_test

import (
	"fmt"
	"log"
	"math"
	"slices"

	"github.com/aokit/aokit/instrument"
	"github.com/aokit/aokit/wfs"
)

func ExampleNew() {
	const side = 24
	every := func(value float32) []float32 { return slices.Repeat([]float32{value}, side*side) }
	// A bias of 100 counts, 2 electrons per count, and a read noise of 3 counts: Q = g and R = g·σ².
	detector := &wfs.Detector{Width: side, Height: side, A: every(1), B: every(100), Q: every(2), R: every(18)}
	geometry := &wfs.Geometry{Width: side, Height: side, Window: 20, Centres: []instrument.Point{{X: 11.5, Y: 11.5}}}
	sensor, err := wfs.New(instrument.Sensor{Kind: "spot"}, detector, geometry, nil)
	if err != nil {
		log.Fatal(err)
	}

	frame := make([]uint16, side*side)
	for i := range frame {
		x, y := float64(i%side)-12.75, float64(i/side)-9.5
		frame[i] = uint16(100.5 + 800*math.Exp(-(x*x+y*y)/6))
	}
	m := wfs.NewMeasurement(1)
	sensor.Measure(m, frame)
	sensor.Update()
	fmt.Printf("shift (%.2f, %.2f) ± %.2f px\n", m.Slopes[0], m.Slopes[1], math.Sqrt(float64(m.Covariance[0])))
	// Output: shift (1.25, -2.00) ± 0.01 px
}
