package sweep

import (
	"context"
	"math"

	"gonum.org/v1/gonum/stat"

	"github.com/aokit/aokit/cmd/internal/analysis"
	"github.com/aokit/aokit/control"
	"github.com/aokit/aokit/instrument"
	"github.com/aokit/aokit/internal/delay"
	"github.com/aokit/aokit/internal/linalg"
)

// batchFrames is the length of the batches whose scatter gives the standard error.
const batchFrames = 128

// candidate is one controller in a virtual loop: it sees y + G·a′, where a′ are its own commands.
type candidate struct {
	index    int // in the whole grid
	settings instrument.Controller
	err      error

	controller            control.Controller // made by the first call of run
	line                  *delay.Line
	held, slopes, command []float32

	frames, residual, strehl float64 // sums over the scored frames
	batch                    float64
	batches, sum, squares    float64 // of the batches' means
}

// lesson is a block with its target. The frames from scoreFrom on count.
type lesson struct {
	*analysis.Block
	target    *analysis.Target
	scoreFrom int
}

func (c *candidate) start(plant control.Plant) (err error) {
	slopes, actuators := plant.Imat.Dims()
	c.held, c.slopes, c.command = linalg.Vector(actuators), linalg.Vector(slopes), make([]float32, actuators)
	if c.controller, err = control.New(c.settings, plant); err != nil {
		return err
	}
	c.line, err = delay.New(actuators, plant.Delay)
	return err
}

// run takes the frames of a lesson. One whose open-loop slopes are unknown counts as dropped.
func (c *candidate) run(ctx context.Context, plant control.Plant, imat *linalg.Matrix, l lesson) {
	if c.controller == nil && c.err == nil {
		c.err = c.start(plant)
	}
	if c.err != nil {
		return
	}
	var work []float32
	if l.target != nil {
		work = l.target.NewWork()
	}
	for t := 0; t < len(l.Frames) && (t%256 != 0 || ctx.Err() == nil); t++ {
		if f := &l.Frames[t]; f.Open != nil {
			c.line.Next(c.held[:len(c.command)])
			copy(c.slopes, f.Open)
			imat.AddMulVec(c.slopes, c.held)
			c.controller.Command(c.command, c.slopes[:len(f.Open)], f.Covariance)
			if t >= l.scoreFrom && l.target.Amplitudes[t] != nil {
				c.score(l.target.Miss(t, c.held, work) + l.target.Floor())
			}
		}
		c.controller.Applied(c.command, nil)
		c.line.Push(c.command)
	}
}

func (c *candidate) score(residual float64) {
	c.frames, c.residual, c.strehl = c.frames+1, c.residual+residual, c.strehl+math.Exp(-residual)
	if c.batch += residual / batchFrames; int(c.frames)%batchFrames == 0 {
		c.batches, c.sum, c.squares, c.batch = c.batches+1, c.sum+c.batch, c.squares+c.batch*c.batch, 0
	}
}

func (c *candidate) result(phase bool) Result {
	s := c.settings
	r := Result{Index: c.index, Controller: s.Name, Gain: s.Gain, Leak: s.Leak, DropModes: s.DropModes, Mu: s.Mu, Rho: s.Rho, Prior: s.Prior}
	if c.err != nil {
		r.Failure = c.err.Error()
		return r
	}
	if r.Frames = int(c.frames); math.IsNaN(c.residual / c.frames * 0) {
		r.Failure = "no frame after the tuning frames can be scored; give a longer recording, or lower --tune"
		return r
	}
	r.Residual = new(c.residual / c.frames)
	if phase {
		r.Strehl = new(c.strehl / c.frames)
	}
	if n := c.batches; n > 1 {
		r.Error = new(stat.StdErr(math.Sqrt(max(c.squares-c.sum*c.sum/n, 0)/(n-1)), n))
	}
	return r
}
