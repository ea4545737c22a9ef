package telemetry

import (
	"fmt"
	"slices"
	"strings"

	"gonum.org/v1/gonum/mat"

	"github.com/aokit/aokit/internal/aot"
	"github.com/aokit/aokit/io/fits"
)

// array returns a whole image of finite values, or nil if it is null. A length of 0 in the shape may be any.
func (l *aotLoop) array(row aot.Row, column string, shape ...int) []float64 {
	image := row.Image(column)
	if image == nil {
		return nil
	}
	if image.Len() == 0 || !slices.EqualFunc(image.Shape, shape, func(got, want int) bool { return got == want || want == 0 }) {
		l.file.Failf("%s has shape %v, but AOT calls for %s here; store it so", column, image.Shape, strings.ReplaceAll(strings.ReplaceAll(fmt.Sprint(shape), "[0", "[modes"), " 0", " modes"))
		return nil
	}
	return l.finite(column, image)
}

func (l *aotLoop) finite(column string, image *fits.Image) []float64 {
	values, err := image.Float64s()
	if err == nil && slices.ContainsFunc(values, func(v float64) bool { return v-v != 0 }) {
		l.file.Failf("%s holds a value that is not finite; correct it, or make the cell null", column)
	}
	if !l.file.Check(err) {
		return nil
	}
	return values
}

// matrix is array, with the given number of leading axes as its rows.
func (l *aotLoop) matrix(column string, rowAxes int, shape ...int) *mat.Dense {
	values := l.array(l.control, column, shape...)
	if values == nil {
		return nil
	}
	rows := 1
	for _, length := range l.control.Image(column).Shape[:rowAxes] {
		rows *= length
	}
	return mat.NewDense(rows, len(values)/rows, values)
}

// product returns a·b, or nil if either is.
func (l *aotLoop) product(a, b *mat.Dense) *mat.Dense {
	if a == nil || b == nil {
		return nil
	}
	if left, right := a.RawMatrix().Cols, b.RawMatrix().Rows; left != right {
		l.file.Failf("one of its matrices has %d modes and another %d; store them for the same modes", left, right)
		return nil
	}
	var ab mat.Dense
	ab.Mul(a, b)
	return &ab
}

// controlMatrix returns R, with all x before all y as in the file, or nil.
func (l *aotLoop) controlMatrix() *mat.Dense {
	if r := l.matrix("CONTROL_MATRIX", 1, l.Actuators, 2, l.Subs); r != nil {
		return r
	}
	return l.product(l.matrix("MODES_TO_COMMANDS", 1, l.Actuators, 0), l.matrix("MEASUREMENTS_TO_MODES", 1, 0, 2, l.Subs))
}

func (l *aotLoop) readImat() {
	scale := l.stroke
	if l.options.AOT.MirrorSubtracts {
		scale = -scale
	}
	rowOf := func(sub, axis int) int { return 2*sub + axis }
	d := l.matrix("INTERACTION_MATRIX", 2, l.Subs, 2, l.Actuators)
	if d == nil {
		if modal := l.matrix("MODES_TO_MEASUREMENTS", 2, l.Subs, 2, 0); modal != nil {
			d = l.product(modal, l.commandsToModes())
		}
	}
	if d == nil {
		if d = pseudoInverse(l.controlMatrix()); d == nil {
			return
		}
		l.notef("it has no interaction matrix, so the pseudo-inverse of its control matrix stands in; --imat gives a better one")
		if rowOf, scale = func(sub, axis int) int { return axis*l.Subs + sub }, l.stroke; l.options.AOT.PositiveFeedback {
			scale = -scale
		}
	}
	l.Plant.Imat = mat.NewDense(2*l.Subs, l.Actuators, nil)
	for i := range 2 * l.Subs {
		for j, value := range d.RawRowView(rowOf(l.order[i/2], i%2)) {
			l.Plant.Imat.Set(i, j, scale*value)
		}
	}
}

func (l *aotLoop) commandsToModes() *mat.Dense {
	if p := l.matrix("COMMANDS_TO_MODES", 1, 0, l.Actuators); p != nil {
		return p
	}
	return pseudoInverse(l.matrix("MODES_TO_COMMANDS", 1, l.Actuators, 0))
}

// pseudoInverse leaves out the singular values that are only float32's rounding. It returns nil for nil or zero.
func pseudoInverse(m *mat.Dense) *mat.Dense {
	var svd mat.SVD
	if m == nil || !(mat.Norm(m, 1) < 1e100) || !svd.Factorize(m, mat.SVDThin) || svd.Rank(1e-5) == 0 {
		return nil
	}
	rows, _ := m.Dims()
	var inverse mat.Dense
	svd.SolveTo(&inverse, mat.NewDiagDense(rows, slices.Repeat([]float64{1}, rows)), svd.Rank(1e-5))
	return &inverse
}
