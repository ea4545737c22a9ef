package sim

import (
	"math"

	"github.com/aokit/aokit/instrument"
)

const (
	skyFill = 0.55 // share of full scale that the sky's light takes, when the gain is left to be chosen

	// Shot noise is drawn as Poisson counts where its skew would show: under fewElectrons, in a camera with
	// less read noise than quietCamera. Elsewhere it is normal.
	fewElectrons = 30
	quietCamera  = 3
)

// detector turns light into counts. A light of 1 is as bright as the sky.
type detector struct {
	pixels       []pixel
	fullScale    float32
	poissonBelow float32 // electrons
	noise        splitMix
	quantiles    *[1 << 16]float32
	normals      []float32 // for one batch of pixels
}

type pixel struct {
	response float32 // electrons for a light of 1
	floor    float32 // variance in the dark, electrons²
	counts   float32 // per electron
	offset   float32 // counts in the dark
}

func newDetector(in *instrument.Instrument) *detector {
	s, fullScale := in.Simulation, float64(in.Camera.FullScale)
	d := &detector{
		pixels: make([]pixel, in.Camera.Width*in.Camera.Height), fullScale: float32(fullScale),
		noise: streamNoise.key(s.Seed), quantiles: normalQuantiles(), normals: make([]float32, 1024),
	}
	if s.ReadNoise < quietCamera {
		d.poissonBelow = fewElectrons
	}
	gain := s.Gain
	if gain == 0 {
		// In faint light, leave room for the noise: shot noise above, and read noise within the usual bias.
		gain = max(s.Electrons/skyFill, s.Electrons+20*math.Sqrt(s.Electrons), 300*s.ReadNoise) / fullScale
	}
	random := streamPixels.generator(s.Seed)
	for i := range d.pixels {
		response := s.Electrons * logNormal(random.NormFloat64(), s.ResponseSpread)
		counts := logNormal(random.NormFloat64(), s.GainSpread) / gain
		offset := s.Bias * fullScale * logNormal(random.NormFloat64(), s.BiasSpread)
		floor := s.ReadNoise * s.ReadNoise
		switch lot, severity := 3*random.Float64(), random.Float64(); {
		case lot < s.BadPixels: // dead
			response = 0
		case lot < 2*s.BadPixels: // hot
			current := (0.04 + 0.08*severity) * fullScale * gain
			offset, floor = offset+current*counts, floor+current
		case lot < 3*s.BadPixels: // noisy
			floor = max(floor, gain*gain) * (36 + 108*severity)
		}
		d.pixels[i] = pixel{float32(response), float32(floor), float32(counts), float32(offset)}
	}
	return d
}

func (d *detector) read(raw []uint16, light []float32) {
	for start := 0; start < len(raw); start += len(d.normals) {
		end := min(start+len(d.normals), len(raw))
		d.drawNormals()
		if d.poissonBelow > 0 {
			d.countPhotons(raw[start:end], light[start:end], d.pixels[start:end])
		} else {
			d.convert(raw[start:end], light[start:end], d.pixels[start:end])
		}
	}
}

func (d *detector) drawNormals() {
	noise, table := d.noise, d.quantiles
	for rest := d.normals; len(rest) >= 4; rest = rest[4:] {
		bits := noise.next()
		rest[0], rest[1] = table[uint16(bits)], table[uint16(bits>>16)]
		rest[2], rest[3] = table[uint16(bits>>32)], table[bits>>48]
	}
	d.noise = noise
}

func (d *detector) convert(raw []uint16, light []float32, pixels []pixel) {
	light, pixels, normals, fullScale := light[:len(raw)], pixels[:len(raw)], d.normals[:len(raw)], d.fullScale
	for i := range raw {
		p := &pixels[i]
		electrons := positive(light[i]) * p.response
		raw[i] = p.digitise(electrons+sqrt32(electrons+p.floor)*normals[i], fullScale)
	}
}

func (d *detector) countPhotons(raw []uint16, light []float32, pixels []pixel) {
	for i := range raw {
		p := &pixels[i]
		electrons := positive(light[i]) * p.response
		variance := electrons + p.floor
		if electrons > 0 && electrons < d.poissonBelow {
			electrons, variance = float32(d.noise.poisson(float64(electrons))), p.floor
		}
		raw[i] = p.digitise(electrons+sqrt32(variance)*d.normals[i], d.fullScale)
	}
}

func (p *pixel) digitise(electrons, fullScale float32) uint16 {
	counts := electrons*p.counts + p.offset
	if counts >= fullScale {
		return uint16(fullScale)
	}
	return uint16(positive(counts) + 0.5)
}

// positive is max(x, 0) without the built-in's costly care for NaN and -0.
func positive(x float32) float32 {
	if x < 0 {
		return 0
	}
	return x
}

func sqrt32(x float32) float32 { return float32(math.Sqrt(float64(x))) }
