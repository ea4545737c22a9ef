package sim

// Imager is a noiseless camera behind the whole telescope. It accumulates the exposures that it is shown, both
// as the mirror corrected them and as they would have been in open loop.
type Imager struct {
	telescope *Telescope
	field     *plane
	closed    []float64 // sums of PSFs, with the axis at index 0
	open      []float64
	exposures int
}

// NewImager returns an imager that has seen nothing yet.
func (t *Telescope) NewImager() *Imager {
	field := newPlane(2 * t.pupil.side)
	return &Imager{telescope: t, field: field, closed: make([]float64, len(field.values)), open: make([]float64, len(field.values))}
}

// Add accumulates the telescope's last exposure. It costs more than the exposure itself, and one in ten is
// enough for a picture.
func (m *Imager) Add() {
	m.accumulate(m.closed, m.telescope.scored)
	m.accumulate(m.open, m.telescope.openLoop)
	m.exposures++
}

func (m *Imager) accumulate(sum []float64, phase []float32) {
	p, f := m.telescope.pupil, m.field
	clear(f.values)
	for _, index := range p.lit {
		f.values[index/p.side*f.side+index%p.side] = phasor(float64(phase[index]))
	}
	f.forward(f.side)
	for i, amplitude := range f.values {
		sum[i] += power(amplitude) / float64(len(p.lit)*len(p.lit))
	}
}

// PSF returns the mean point-spread functions, at two pixels per λ/D; after one Add they are short exposures.
// The axis is at pixel (Side/2, Side/2), whose value is the Strehl ratio.
func (m *Imager) PSF() (open, closed Image) {
	side := m.field.side
	centred := func(sum []float64) Image {
		image := newImage(side, m.resolution()/2)
		for i := range image.Pixels {
			image.Pixels[i] = sum[(i/side+side/2)%side*side+(i+side/2)%side] / float64(max(m.exposures, 1))
		}
		return image
	}
	return centred(m.open), centred(m.closed)
}

// resolution returns λ/D in arcseconds.
func (m *Imager) resolution() float64 {
	t := m.telescope
	return t.camera.Wavelength / (float64(t.pupil.side) * t.pupil.step) * arcsecondsPerRadian
}

// Scene returns the scene of the last exposure through the mean point-spread functions, in units of the sky's
// brightness, at four pixels per pixel of the sensor. For a star it returns those functions themselves.
func (m *Imager) Scene() (open, closed Image) {
	t := m.telescope
	s := t.seen
	if s == nil {
		s = t.sky
	}
	if _, point := s.painter.(star); point {
		return m.PSF()
	}
	object, time := newPlane(4*s.period), t.time
	if s.interval == 0 {
		time = 0
	}
	s.painter.paint(object, time)
	for i, value := range object.values {
		object.values[i] = complex((s.gain*real(value)+s.offset)/float64(len(object.values)), 0)
	}
	object.forward(object.side)
	return m.observe(object, m.open, s.period), m.observe(object, m.closed, s.period)
}

// observe multiplies an object's spectrum by a PSF's transfer function, and returns the central quarter.
func (m *Imager) observe(object *plane, psf []float64, period int) Image {
	field := float64(period) * m.telescope.camera.PixelScale // arcseconds
	image := newImage(object.side/2, field/float64(object.side))
	if m.exposures == 0 {
		return image
	}
	transfer := m.field
	for i, value := range psf {
		transfer.values[i] = complex(value, 0)
	}
	transfer.forward(transfer.side)

	blurred := newPlane(object.side)
	cutoff := field / m.resolution() // D/λ in cycles per period
	band, lagPerCycle := min(int(cutoff), object.side/2-1), float64(transfer.side/2)/cutoff
	for ky := -band; ky <= band; ky++ {
		for kx := -band; kx <= band; kx++ {
			gain := transfer.interpolate(float64(kx)*lagPerCycle, float64(ky)*lagPerCycle) / transfer.values[0]
			*blurred.at(kx, ky) = *object.at(kx, ky) * gain
		}
	}
	blurred.inverse(band)
	for i := range image.Pixels {
		image.Pixels[i] = real(*blurred.at(i%image.Side-image.Side/2, i/image.Side-image.Side/2))
	}
	return image
}
