package instrument

// Safety holds the limits on the mirror's motion besides mirror.limit, and says when the loop gives up.
type Safety struct {
	Step      float64 `toml:"step"`      // largest change of an actuator from one shape to the next; 0 is no limit
	Neighbour float64 `toml:"neighbour"` // largest difference between neighbouring actuators; 0 is no limit

	LeastTrusted    float64 `toml:"least_trusted"`    // share of the sub-apertures below which the light is lost
	SaturatedShare  float64 `toml:"saturated_share"`  // share of the actuators at their stroke that makes a frame saturated
	SaturatedFrames int     `toml:"saturated_frames"` // by how many saturated frames may outnumber the others; 0 is no limit
	HoldFrames      int     `toml:"hold_frames"`      // for which the mirror keeps its shape after a fault
	RelaxFrames     int     `toml:"relax_frames"`     // in which it then goes to the reference shape
	RecloseFrames   int     `toml:"reclose_frames"`   // good frames after which the loop closes again by itself; 0 is never
}

func defaultSafety() Safety {
	return Safety{LeastTrusted: 0.2, SaturatedShare: 0.5, SaturatedFrames: 1000, HoldFrames: 1000, RelaxFrames: 200}
}

func (s Safety) check(c *checker) {
	if s.Step != 0 {
		c.between("safety.step", s.Step, 1e-4, 2, "")
	}
	if s.Neighbour != 0 {
		c.between("safety.neighbour", s.Neighbour, 1e-4, 2, "")
	}
	c.between("safety.least_trusted", s.LeastTrusted, 0, 1, "")
	c.between("safety.saturated_share", s.SaturatedShare, 1e-3, 1, "")
	c.between("safety.saturated_frames", float64(s.SaturatedFrames), 0, 1e9, "frames")
	c.between("safety.hold_frames", float64(s.HoldFrames), 1, 1e9, "frames")
	c.between("safety.relax_frames", float64(s.RelaxFrames), 1, 1e5, "frames")
	c.between("safety.reclose_frames", float64(s.RecloseFrames), 0, 1e9, "frames")
}
