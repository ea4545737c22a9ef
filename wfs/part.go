package wfs

// Part is a run of a scene sensor's sub-apertures, with scratch memory of its own. Different parts may work at
// the same time, and together they give the same bits as the whole sensor.
type Part struct {
	scene    Scene
	from, to int
}

// Split divides the sub-apertures among at most n parts, in their order. While [Scene.Started] holds, a frame
// may then be treated by every part's Measure, then [Scene.Learn], then every part's Predict, in place of the
// sensor's own Measure and Update.
func (s *Scene) Split(n int) []*Part {
	parts := make([]*Part, min(max(n, 1), len(s.subs)))
	for i := range parts {
		parts[i] = &Part{Scene{s.sceneState, s.newWorkspace()}, i * len(s.subs) / len(parts), (i + 1) * len(s.subs) / len(parts)}
	}
	return parts
}

// Started reports whether the sensor has a reference. Making one needs the whole frame at once.
func (s *Scene) Started() bool { return s.reference.started }

// Rows returns how many rows of a frame, from the first, the part needs.
func (p *Part) Rows() int {
	rows := 0
	for _, w := range p.scene.windows.all[p.from:p.to] {
		rows = max(rows, min(w.y+w.Bin*w.Cells, p.scene.windows.height))
	}
	return rows
}

// Measure fills in the part's share of a measurement.
func (p *Part) Measure(dst *Measurement, counts []uint16) {
	p.scene.track(rawFrame{counts: counts}, p.from, p.to)
	p.scene.report(dst, p.from, p.to)
}

// Predict prepares the part for the next frame.
func (p *Part) Predict() { p.scene.predict(p.from, p.to) }
