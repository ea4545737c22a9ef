package sim

import (
	"fmt"
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/aokit/aokit/instrument"
)

func TestDelayConvention(t *testing.T) {
	for _, c := range [][2]float64{{1, 0}, {2, 0}, {1.25, 0}, {3.6, 0}, {2, -0.5}} {
		in := ideal(small())
		in.Mirror.Delay, in.Simulation.DelayError = c[0], c[1]
		whole, fraction := math.Modf(c[0] + c[1])
		telescope, random := build(t, in), rand.New(rand.NewPCG(1, 2))
		must(t, telescope.Select(t.Context(), instrument.Target, 0))
		matrix, shape := telescope.InteractionMatrix(), make([]float32, len(in.Actuators()))
		var rows [][]float64
		record := func() {
			row := make([]float64, len(shape))
			for i, value := range shape {
				row[i] = float64(value)
			}
			rows = append(rows, row)
		}
		for step := range 40 {
			dropped := map[int]int{10: 1, 20: 2, 30: 9}[step]
			telescope.DropFrames(dropped)
			for range dropped {
				record()
			}
			frame := acquire(t, telescope, 1)
			near(t, "the frame's number", float64(frame.Number), float64(len(rows)), 0)
			near(t, "its time", float64(frame.Time.UnixMicro()-epoch*1e6), 1000*float64(len(rows)+1), 0)

			held := make([]float64, len(shape))
			for age, weight := range []float64{1 - fraction, fraction} {
				if row := len(rows) - int(whole) - age; row >= 0 {
					floats.AddScaled(held, weight, rows[row])
				}
			}
			var want mat.VecDense
			want.MulVec(matrix, mat.NewVecDense(len(held), held))
			near(t, fmt.Sprintf("delay %v, frame %d: the error", c, frame.Number),
				floats.Distance(telescope.Truth().Shifts, want.RawVector().Data, math.Inf(1)), 0, 1e-4)

			if step%7 != 3 { // now and then nothing is sent
				for i := range shape {
					shape[i] = 0.1 * (random.Float32() - 0.5)
				}
				must(t, telescope.Send(shape))
			}
			record()
		}
	}
}

func TestMisregisteredInfluenceIsTheStatedGaussian(t *testing.T) {
	in := ideal(small())
	in.Mirror.Positions, in.Mirror.Coupling = [][]float64{{0.1, 0}, {0, 0}, {0, -0.1}}, 0.2
	s := &in.Simulation
	s.MirrorRotation, s.MirrorScale, s.MirrorShift, s.DeadActuators = 90, 1.1, []float64{0.3, 0}, []int{2}
	telescope := build(t, in)
	must(t, telescope.Select(t.Context(), instrument.Target, 0))
	must(t, telescope.ShiftMirror(0.2, -0.4))
	must(t, telescope.Send([]float32{0.5, 0, 1}))
	acquire(t, telescope, 2)
	image := telescope.Phase()
	want := func(index int) float64 {
		x, y := (float64(index%image.Side)-15.5)*image.Scale, (float64(index/image.Side)-15.5)*image.Scale
		return 0.5 * 2 * math.Pi * s.Stroke / 600e-9 * math.Pow(0.2, (square(x-0.05)+square(y-0.07))/square(0.11))
	}
	origin := telescope.pupil.lit[0]
	for _, index := range telescope.pupil.lit {
		near(t, "the phase", image.Pixels[index]-image.Pixels[origin], want(index)-want(origin), 0.005)
	}
}

func TestBadShapesAreRefusedAndChangeNothing(t *testing.T) {
	in := ideal(small())
	telescope, count := build(t, in), len(in.Actuators())
	must(t, telescope.Select(t.Context(), instrument.Target, 0))
	shapes := [][]float32{nil, make([]float32, count-1), make([]float32, count+1)}
	for _, bad := range []float64{math.NaN(), math.Inf(1), 1.0001, -1.0001} {
		shape := make([]float32, count)
		shape[5], shape[count-1] = 0.5, float32(bad)
		shapes = append(shapes, shape)
	}
	for _, shape := range shapes {
		if telescope.Send(shape) == nil {
			t.Errorf("%v was accepted", shape)
		}
	}
	acquire(t, telescope, 4)
	near(t, "the residual", telescope.Truth().Residual, 0, 0)
}

// closeLoop runs an integrator on the true shifts, and returns the mean variances and the largest command.
func closeLoop(t *testing.T, in *instrument.Instrument, source instrument.Source, frames int) (residual, open, largest float64) {
	t.Helper()
	telescope := build(t, in)
	must(t, telescope.Select(t.Context(), source, 0))
	matrix := telescope.InteractionMatrix()
	var normal, inverse mat.Dense
	normal.Mul(matrix.T(), matrix)
	shape := make([]float32, len(in.Actuators()))
	for i := range shape {
		normal.Set(i, i, normal.At(i, i)+100)
	}
	must(t, inverse.Solve(&normal, matrix.T()))
	const settling = 50
	for frame := range settling + frames {
		acquire(t, telescope, 1)
		truth := telescope.Truth()
		for i := range shape {
			shape[i] = 0.99*shape[i] - float32(0.5*floats.Dot(inverse.RawRowView(i), truth.Shifts))
			largest = max(largest, math.Abs(float64(shape[i])))
		}
		must(t, telescope.Send(shape))
		if frame >= settling {
			residual, open = residual+truth.Residual/float64(frames), open+truth.OpenLoop/float64(frames)
		}
	}
	return residual, open, largest
}

func TestThemisMirrorSuitsItsWork(t *testing.T) {
	in := instrument.Themis()
	matrix := build(t, in).InteractionMatrix()
	rows, _ := matrix.Dims()
	response := 0.02 * mat.Norm(matrix, 2) / math.Sqrt(float64(rows))
	t.Logf("random commands of ±0.02 move the sub-images by %.2f pixels rms", response)
	near(t, "the response to ±0.02", response, 0.75, 0.25)

	residual, open, _ := closeLoop(t, in, instrument.Target, 1)
	agrees(t, "the static aberration's variance", open, square(2*math.Pi*60/550), 1e-4)
	near(t, "the share of it that the mirror leaves", residual/open, 0, 0.03)

	in.Simulation.R0 = 0.03
	residual, open, largest := closeLoop(t, in, instrument.Sky, 1000)
	t.Logf("at r0 = 3 cm: %.1f rad² of %.1f, largest command %.2f", residual, open, largest)
	near(t, "the share of the variance that is left", residual/open, 0, 0.1)
	near(t, "the largest command", largest, 0, 0.8)
}

func TestStrehlRatioIsNotMarechals(t *testing.T) {
	in := ideal(small())
	in.Simulation.Samples = 32
	telescope := build(t, in)
	must(t, telescope.Select(t.Context(), instrument.Target, 0))
	const depth = 9.0 // radians of defocus, from the centre to the edge
	impose(telescope, func(x, y float64) float64 { return 40 + depth*(x*x+y*y)/square(0.2) })
	acquire(t, telescope, 1)
	agrees(t, "variance", telescope.Truth().Residual, depth*depth/12, 0.01)
	agrees(t, "Strehl ratio", telescope.Truth().Strehl, square(math.Sin(depth/2)/(depth/2)), 0.01)
}
