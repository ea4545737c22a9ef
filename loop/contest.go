package loop

import (
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/aokit/aokit/internal/delay"
	"github.com/aokit/aokit/internal/slope"
	"github.com/aokit/aokit/telemetry"
)

// contest judges a new interaction matrix against the old on perturbed frames that neither has seen.
//
// Plain residuals would mislead, since in closed loop the commands a follow the turbulence. The perturbation
// u does not. With Δ the change since the frame before, D = G_new - G_old and Ḡ their mean, the score
//
//	(D·Δu)ᵀ·(Δd - Ḡ·Δa)
//
// has a mean proportional to |G - G_old|² - |G - G_new|², where G is the truth.
type contest struct {
	difference, mean mat.Dense
	line             *delay.Line // of the commands, followed by the perturbation
	settling         int         // rows after a gap before the line can be trusted

	row, held, heldBefore []float32
	slopesBefore          []float32
	usableBefore          []bool
	frame                 int64
	unbroken              int

	block, inBlock       float64 // neighbouring scores are correlated, so their error is found from sums of several
	blocks, sum, squares float64
}

func newContest(fresh, old *mat.Dense, frames float64) (*contest, error) {
	slopes, actuators := old.Dims()
	c := &contest{
		settling: int(frames) + 3, row: make([]float32, 2*actuators), held: make([]float32, 2*actuators),
		heldBefore: make([]float32, 2*actuators), slopesBefore: make([]float32, slopes), usableBefore: make([]bool, slopes/2),
	}
	c.difference.Sub(fresh, old)
	c.mean.Add(fresh, old)
	c.mean.Scale(0.5, &c.mean)
	var err error
	c.line, err = delay.New(2*actuators, frames)
	return c, err
}

func (c *contest) add(row *telemetry.Row) {
	const blockRows = 16
	actuators := len(row.Commands)
	if c.unbroken++; row.Frame != c.frame+1 {
		c.unbroken = 0
	}
	copy(c.row, row.Commands)
	copy(c.row[actuators:], row.Perturbation)
	c.line.Push(c.row)
	c.line.Held(c.held)
	for i, d := range row.Slopes {
		if c.unbroken < c.settling || !c.usableBefore[i/2] || !slope.Usable(row.Slopes, row.Covariance, i/2) {
			continue
		}
		probe, residual, mean := 0.0, float64(d-c.slopesBefore[i]), c.mean.RawRowView(i)
		for j, difference := range c.difference.RawRowView(i) {
			residual -= mean[j] * float64(c.held[j]-c.heldBefore[j])
			probe += difference * float64(c.held[actuators+j]-c.heldBefore[actuators+j])
		}
		c.block += probe * residual
	}
	for i := range c.usableBefore {
		c.usableBefore[i] = slope.Usable(row.Slopes, row.Covariance, i)
	}
	c.frame, c.held, c.heldBefore = row.Frame, c.heldBefore, c.held
	copy(c.slopesBefore, row.Slopes)
	if c.inBlock++; c.inBlock == blockRows {
		c.blocks, c.sum, c.squares = c.blocks+1, c.sum+c.block, c.squares+c.block*c.block
		c.block, c.inBlock = 0, 0
	}
}

// advantage returns the mean score over its standard error, or 0 if there are too few frames to tell.
func (c *contest) advantage() float64 {
	const fewestBlocks = 8
	scatter := c.squares - c.sum*c.sum/c.blocks
	if c.blocks < fewestBlocks || !(scatter > 0) {
		return 0
	}
	return c.sum / math.Sqrt(scatter*c.blocks/(c.blocks-1))
}
