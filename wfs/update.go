package wfs

import "github.com/aokit/aokit/internal/pixels"

// Update implements [Sensor]: it tunes the priors, learns the reference and linearises for the next frame.
func (s *Scene) Update() {
	s.Learn()
	s.predict(0, len(s.subs))
}

// Learn is the share of Update that cannot be split among parts. See [Scene.Split].
func (s *Scene) Learn() {
	if !s.reference.started {
		return
	}
	s.frames++
	s.common = s.tune()
	if s.adrift > patience && !s.reference.frozen {
		s.Reset()
		return
	}
	s.learn()
	s.tuneNoise(&s.subs[s.frames%len(s.subs)])
}

// predict linearises sub-images where they are likely to be in the next frame, and prepares their equations. It goes backwards, so that the
// next frame starts with those that are still in the cache.
func (s *Scene) predict(from, to int) {
	if !s.reference.started {
		return
	}
	momentum, pull := s.trend.weights()
	for i := to - 1; i >= from; i-- {
		sub := &s.subs[i]
		sub.position = sub.position.plus(sub.step.times(momentum)).plus(sub.excursion.times(pull)).within(float32(s.reach))
		if !sub.tracked { // drift towards the others
			home := s.common.plus(s.windows.all[i].centre.times(1 / s.bin))
			sub.position = sub.position.plus(home.minus(sub.position).times(0.1))
			sub.blur *= 0.9
		}
		if sub.epoch != sub.view.epoch || !s.linearNear(sub, sub.position, sub.blur, &betweenFrames) {
			s.linearise(sub, sub.position, sub.blur)
		}
		const renewal = 8 // frames for which equations may serve
		if sub.equations.solved && sub.quick && sub.tracked && abs(sub.fit.growth-1) < 0.05 && (s.frames+i)%renewal != 0 {
			sub.expectOddModes()
		} else {
			s.enqueue(sub, false)
		}
	}
	s.solver.Solve()
}

// patience is the number of frames for which a scene may fail to match before the reference starts again.
const patience = 20

// tune updates the running statistics, and returns the mean position of the images that were tracked.
func (s *Scene) tune() (common vector) {
	const kept = 0.97 // of an excursion from frame to frame; the rest goes to the mean
	var tracked, aberration float32
	var moves trend
	for i := range s.subs {
		sub := &s.subs[i]
		step := sub.position.minus(sub.previous)
		sub.mean += clamp(sub.fit.level, -1e15, 1e15)
		if sub.tracked {
			tracked++
			aberration += min(sub.takeOddModes(), 3*s.aberration)
			moves.add(sub.step, sub.excursion, step)
			sub.misfit += 0.3 * (min(sub.fit.misfit, surprise*sub.misfit) - sub.misfit)
			common = common.plus(sub.position).minus(s.windows.all[i].centre.times(1 / s.bin))
		} else {
			step, sub.excursion, sub.odd = vector{}, vector{}, [oddModes]float32{}
		}
		sub.previous, sub.step, sub.excursion = sub.position, step, sub.excursion.plus(step).times(kept)
	}
	if s.adrift++; 4*tracked > float32(len(s.subs)) || !s.showsAnotherScene(int(tracked)) {
		s.adrift = 0
	}
	if tracked == 0 {
		return s.reference.origin.times(1 / s.bin)
	}
	s.aberration = clamp(s.aberration+0.3*(aberration/tracked-s.aberration), 1e-3, 30)
	s.trend.follow(&moves)
	return common.times(1 / tracked)
}

// showsAnotherScene tells a reference that is out of date from a cloud, by a sample of the sub-images:
// many of them are lost although they hold a pattern.
func (s *Scene) showsAnotherScene(tracked int) bool {
	const sample = 8
	unmatched := 0
	for k := range sample {
		if sub := &s.subs[k*len(s.subs)/sample]; !sub.tracked && s.structured(sub) {
			unmatched++
		}
	}
	return 4*unmatched > sample && unmatched*len(s.subs) > 3*tracked*sample
}

// tuneNoise corrects the detector's precisions by a common factor, from one sub-image's residuals.
func (s *Scene) tuneNoise(sub *subImage) {
	if !sub.tracked {
		return
	}
	sub.Subtract(s.spare.Data, &sub.fit.coefficients)
	ratio := s.whiteNoise(s.spare, sub) * s.whitening
	rate := larger(1/float32(s.frames+1), 0.02)
	s.setNoise((1 + rate*(clamp(ratio, 0.2, 2)-1)) / s.whitening)
}

// setNoise takes the true variance over the stated one.
func (s *Scene) setNoise(factor float32) { s.whitening = 1 / clamp(factor, 0.05, 1e20) }

// whiteNoise returns the variance of an image's finest checkerboard, where optics put almost nothing,
// over the variance that the sub-image's precisions state.
func (s *Scene) whiteNoise(image pixels.Plane, sub *subImage) float32 {
	weights := sub.Precisions()
	var sum, count float32
	for y := 2; y < s.cells-1; y++ {
		below, row, above := image.Row(y-2, s.cells), image.Row(y-1, s.cells), image.Row(y, s.cells)
		w0, w1, w2 := weights.Row(y-2, s.cells), weights.Row(y-1, s.cells), weights.Row(y, s.cells)
		for x := 2; x < s.cells-1; x++ {
			if w0[x-2]*w0[x-1]*w0[x] == 0 || w1[x-2]*w1[x-1]*w1[x] == 0 || w2[x-2]*w2[x-1]*w2[x] == 0 {
				continue
			}
			curve := func(v []float32) float32 { return v[x-2] - 2*v[x-1] + v[x] }
			sum, count = sum+abs(curve(below)-2*curve(row)+curve(above))*sqrt(w1[x-1]), count+1
		}
	}
	if count == 0 {
		return 1 / s.whitening
	}
	sigma := 1.2533 * sum / count / 6 // √(π/2) times the mean absolute value, over the filter's norm
	return sigma * sigma
}
