package control

import (
	"github.com/aokit/aokit/internal/recursion"
	"github.com/aokit/aokit/internal/snapshot"
)

// fresh is the share of the tuned P that is new in each frame, while the law predicts.
const fresh = 0.45

// doubt is how uncertain one slope of the predictive law is, by the paper's recursion. A slope that was noisy
// or lost in the last frames is known less well, so its next measurement counts for more.
type doubt struct {
	window recursion.Window
	learnt [2]float64 // the slope's own weights in A, on the first two spans
}

// propagate takes this frame's covariance into each slope's window and slides it on. The next frame's prior
// covariance is then the fresh share of P, plus what each slope inherits.
func (l *predictive) propagate(f *frame) {
	const most = 30 // of the step; a model's weights need not be stable in a slope that stays lost
	if l.share, l.prepared = 1, false; l.predicting {
		l.share = fresh
	}
	continuity := l.continuity()
	for i := range l.doubts {
		d, tuned := &l.doubts[i], float64(l.covariance.At(i, i))
		if !l.predicting {
			d.window, l.inherited[i] = recursion.Window{C00: tuned}, 0
			continue
		}
		if f.measured && f.usable[i/2] {
			xx, _, yy := l.noise(f, i/2)
			d.window.Update(float64([2]float32{xx, yy}[i%2]))
		}
		older := (d.learnt[1] - d.learnt[0]) / 2 // the second span is the mean of two frames
		inherited := d.window.Slide(continuity*tuned+d.learnt[0], older, older, fresh*tuned)
		if !(inherited >= 0 && inherited < most*fresh*tuned) {
			inherited = most * fresh * tuned
			d.window = recursion.Window{C00: inherited + fresh*tuned}
		}
		l.inherited[i] = float32(inherited)
	}
}

func (d *doubt) walk(s *snapshot.Codec) {
	w := &d.window
	snapshot.Numbers(s, &w.C00, &w.C01, &w.C02, &w.C11, &w.C12, &w.C22)
}
