package telemetry

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/mat"
)

// readLaw gives the header the file's own controller. Any fault in that concerns only verification.
func (l *aotLoop) readLaw() {
	l.lawErr = l.file.Try(func() {
		// Some writers give a bare gain for a proportional law, and others for an integrator.
		if l.linear = l.law(1); l.linear != nil && l.loop.Text("TIME_FILTER_DEN") == "" && !l.opensWell() {
			l.linear = l.law(1, -1)
		}
	})
}

// law returns nil after a failure. A null denominator is taken as the given one.
func (l *aotLoop) law(nullDenominator ...float64) *linearLaw {
	w := &linearLaw{num: l.coefficients("TIME_FILTER_NUM"), den: l.coefficients("TIME_FILTER_DEN")}
	convention := l.options.AOT.Filter
	if w.den == nil {
		w.den, convention = mat.NewDense(1, len(nullDenominator), nullDenominator), Delays
	}
	r, filters := l.controlMatrix(), w.den.RawMatrix().Rows
	if w.num == nil || r == nil {
		l.file.Failf("it cannot be verified, as it lacks the control matrix or TIME_FILTER_NUM; give a file that has both")
		return nil
	}
	filters = max(filters, w.num.RawMatrix().Rows)
	if basis := l.matrix("MODES_TO_COMMANDS", 1, l.Actuators, 0); filters > 1 && basis != nil && basis.RawMatrix().Cols == filters {
		w.toCommands, w.fromCommands = basis, l.commandsToModes()
		if modal := l.matrix("MEASUREMENTS_TO_MODES", 1, filters, 2, l.Subs); modal != nil {
			r = modal
		} else if w.fromCommands != nil {
			r = l.product(w.fromCommands, r)
		}
	}
	channels, _ := r.Dims()
	w.toChannels, w.references = mat.NewDense(channels, 2*l.Subs, nil), mat.NewDense(1, 2*l.Subs+l.Actuators, nil)
	for i := range 2 * l.Subs {
		w.references.Set(0, i, l.slopeZero[l.stored(i)])
		for k := range channels {
			w.toChannels.Set(k, i, r.At(k, l.stored(i))/l.stroke)
		}
	}
	for j, zero := range l.commandZero {
		w.references.Set(0, 2*l.Subs+j, zero/l.stroke)
	}
	if !w.suits(&l.Header) {
		l.file.Failf("it cannot be verified, as its filters are for %d modes and its matrices are not; give a file with MODES_TO_COMMANDS for them", filters)
	} else if err := w.adopt(convention, l.options.AOT.PositiveFeedback); err != nil {
		l.file.Failf("it cannot be verified, as %v; try another --aot-filter", err)
	}
	if l.file.Err() != nil {
		return nil
	}
	return w
}

func (l *aotLoop) coefficients(column string) *mat.Dense {
	image := l.loop.Image(column)
	if image == nil {
		return nil
	}
	length := image.Shape[len(image.Shape)-1]
	if len(image.Shape) > 2 || image.Len() == 0 || length > longestDelay {
		l.file.Failf("%s has shape %v; AOT stores it as [modes][coefficients]", column, image.Shape)
		return nil
	}
	if values := l.finite(column, image); values != nil {
		return mat.NewDense(len(values)/length, length, values)
	}
	return nil
}

// adopt rewrites the coefficients for z⁰, z⁻¹, …, with the feedback's sign in the numerator.
func (w *linearLaw) adopt(convention AOTFilter, positive bool) error {
	if !positive {
		w.num.Scale(-1, w.num)
	}
	if filters, length := w.num.Dims(); convention == Powers {
		lag := w.den.RawMatrix().Cols - length
		if lag < 0 {
			return errors.New("its filter in powers of z needs future slopes")
		}
		w.num = mat.DenseCopyOf(w.num.Grow(0, lag))
		for i := range filters {
			slices.Reverse(w.num.RawRowView(i))
		}
	}
	for i := range w.den.RawMatrix().Rows {
		den := w.den.RawRowView(i)
		if convention == Powers {
			slices.Reverse(den)
		}
		for k := 1; k < len(den) && convention == Recursion; k++ {
			den[k] = -den[k]
		}
		if math.Abs(den[0]) < 1e-30 {
			return errors.New("its filter's denominator leads with 0")
		}
	}
	return nil
}

// opensWell reports whether the first rows are reproduced.
func (l *aotLoop) opensWell() bool {
	var v Verdict
	return l.linear != nil && v.addLinear(context.Background(), l, 0, min(l.join.rows, 32), 0, func(int) {}) == nil && v.First == nil && v.Closed > 0
}

func (l *aotLoop) verify(ctx context.Context, v *Verdict, first, end int, tolerance float64, progress func(int)) error {
	if l.state == Open {
		v.Open += end - first
		return nil
	}
	if l.lawErr != nil {
		return l.lawErr
	}
	err := v.verifyLinear(ctx, l.file.Path(), l, first, end, tolerance, progress)
	if v.First == nil || l.opensWell() {
		return err
	}
	for _, filter := range []AOTFilter{Delays, Powers, Recursion} {
		for choice := range 8 {
			other, flags := *l, []string{"--aot-filter " + string(filter)}
			o := &other.options.AOT
			o.Filter, o.PositiveFeedback, o.RelativeSlopes, o.RelativeCommands = filter, choice&1 != 0, choice&2 != 0, choice&4 != 0
			for bit, flag := range []string{"--aot-positive-feedback", "--aot-relative-slopes", "--aot-relative-commands"} {
				if choice>>bit&1 != 0 {
					flags = append(flags, flag)
				}
			}
			other.Header = Header{Subs: l.Subs, Actuators: l.Actuators, Without: l.Without}
			if l.file.Try(func() { other.readReferences(); other.readLaw() }) == nil && other.opensWell() {
				return fmt.Errorf("%s differs first at frame %d, as it follows other conventions; give %s", l.file.Path(), v.First.Frame, strings.Join(flags, " "))
			}
		}
	}
	return err
}
