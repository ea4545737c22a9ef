package telemetry

import (
	"errors"
	"io"
	"math"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"gonum.org/v1/gonum/mat"

	"github.com/aokit/aokit/control"
	"github.com/aokit/aokit/instrument"
	"github.com/aokit/aokit/internal/slope"
)

const testSubs, testActuators = 11, 7

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantError(t testing.TB, err error, text string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), text) {
		t.Errorf("got %v, want an error with %q", err, text)
	}
}

func testHeader(law string, delay float64) Header {
	random := rand.New(rand.NewPCG(1, 2))
	g := mat.NewDense(2*testSubs, testActuators, nil)
	g.Apply(func(int, int, float64) float64 { return 5 * random.NormFloat64() }, g)
	return Header{
		Subs: testSubs, Actuators: testActuators, FrameRate: 500, Simulated: true,
		Controller: instrument.Controller{Name: law, Gain: new(0.3)},
		Plant: control.Plant{
			Imat: g, Delay: delay, Instrument: instrument.Themis(),
			Lower: slices.Repeat([]float32{-0.15}, testActuators), Upper: slices.Repeat([]float32{0.5}, testActuators),
		},
	}
}

// runLoop closes a loop on a linear plant in float64. It drops frames, loses slopes and meets its limits.
// If eventful, it also perturbs, and is open for two stretches. The disturbance and noise are always the same.
func runLoop(t testing.TB, h Header, frames int, eventful bool) []*Row {
	controller, err := control.New(h.Controller, h.Plant)
	check(t, err)
	random, signs := rand.New(rand.NewPCG(3, 4)), rand.New(rand.NewPCG(5, 6))
	whole, part := math.Modf(h.Plant.Delay)
	sent := slices.Repeat([]*Row{h.NewRow()}, int(whole)+1)
	var rows []*Row
	for frame := range frames {
		last := sent[len(sent)-1]
		if frame%37 > 34 {
			controller.Applied(last.Commands, last.Perturbation)
			sent = append(sent, last)
			continue
		}
		row := h.NewRow()
		row.Frame, row.Time, row.Latency = int64(frame+500), time.Unix(1e9, int64(frame)*125e6).UTC(), float32(frame)
		row.Truth, row.Intensity[2], row.Quality[3] = Truth{1, 2, 0.5}, 900, 0.75
		recent, older := sent[len(sent)-int(whole)].Commands, sent[len(sent)-int(whole)-1].Commands
		for i := range row.Slopes {
			d := 0.05 * random.NormFloat64()
			for j, g := range h.Plant.Imat.RawRowView(i) {
				d += g * (0.2*math.Sin(0.01*float64(frame*(j+1))) + (1-part)*float64(recent[j]) + part*float64(older[j]))
			}
			row.Slopes[i] = float32(d)
		}
		for sub := range testSubs {
			variance := float32(0.002 + 0.001*random.Float64())
			if (frame+sub)%41 == 0 {
				variance, row.Slopes[2*sub], row.Slopes[2*sub+1] = slope.LostVariance, 0, 0
			}
			row.Covariance[3*sub], row.Covariance[3*sub+2] = variance, variance
		}
		switch {
		case eventful && frame < 5:
		case eventful && frame >= 100 && frame < 120:
			row.Commands[1], row.Event = 0.1, "held: é 'x'"
		default:
			row.State = Closed
			controller.Command(row.Commands, row.Slopes, row.Covariance)
		}
		for j := range row.Commands {
			if eventful {
				row.Perturbation[j] = 0.02 * float32(1-2*signs.IntN(2))
			}
			row.Commands[j] = min(max(row.Commands[j]+row.Perturbation[j], h.Plant.Lower[j]), h.Plant.Upper[j])
		}
		controller.Applied(row.Commands, row.Perturbation)
		rows, sent = append(rows, row), append(sent, row)
	}
	return rows
}

func scratch(t testing.TB) string { return filepath.Join(t.TempDir(), "telemetry.fits") }

func save(t testing.TB, h Header, rows []*Row) string {
	t.Helper()
	path := scratch(t)
	w, err := Create(path, h)
	check(t, err)
	for _, row := range rows {
		check(t, w.Write(row))
	}
	check(t, w.Commit())
	return path
}

func open(t testing.TB, paths ...string) *Reader {
	t.Helper()
	r, err := NewReader(paths...)
	check(t, err)
	t.Cleanup(r.Close)
	return r
}

func load(t testing.TB, paths ...string) (rows []*Row) {
	t.Helper()
	for r := open(t, paths...); ; {
		row := r.NewRow()
		err := r.Read(row)
		if errors.Is(err, io.EOF) {
			return rows
		}
		check(t, err)
		rows = append(rows, row)
	}
}
