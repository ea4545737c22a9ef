package sim

import (
	"math"
	"math/rand/v2"

	"github.com/aokit/aokit/instrument"
)

// Correlation times in seconds.
const (
	scintillationTime = 0.005
	blurTime          = 0.03
)

// widestBlur caps a lenslet's blur, in units of the setting.
const widestBlur = 3

// weather is what troubles the sensor on the sky, apart from the phase.
type weather struct {
	transparency                    float64
	scintillation, blur, cosmicRays float64

	random         *rand.Rand
	rays           splitMix
	time           float64
	twinkle, smear []float64 // a unit normal Markov process for each lenslet
}

func newWeather(s instrument.Simulation, lenslets int) *weather {
	choose := func(given *float64, harsh float64) float64 {
		switch {
		case given != nil:
			return *given
		case s.Conditions == "harsh":
			return harsh
		default:
			return 0
		}
	}
	return &weather{
		transparency:  1,
		scintillation: choose(s.Scintillation, 0.15), blur: choose(s.Blur, 1.5), cosmicRays: choose(s.CosmicRays, 2),
		random: streamWeather.generator(s.Seed), rays: streamCosmicRays.key(s.Seed),
		time: math.Inf(-1), twinkle: make([]float64, lenslets), smear: make([]float64, lenslets),
	}
}

func (w *weather) advance(time float64) {
	w.wander(w.twinkle, (time-w.time)/scintillationTime)
	w.wander(w.smear, (time-w.time)/blurTime)
	w.time = time
}

func (w *weather) wander(states []float64, elapsed float64) {
	kept := math.Exp(-elapsed)
	fresh := math.Sqrt(1 - kept*kept)
	for i := range states {
		states[i] = kept*states[i] + fresh*w.random.NormFloat64()
	}
}

// at returns a lenslet's transmission, and the σ of its blur in pixels, which is zero half of the time.
func (w *weather) at(lenslet int) (transmission, blur float64) {
	return w.transparency * logNormal(w.twinkle[lenslet], w.scintillation), w.blur * min(max(w.smear[lenslet], 0), widestBlur)
}

// strike adds cosmic rays: tracks of one to four pixels, each gaining from 0.2 to 1 of full scale.
func (w *weather) strike(raw []uint16, camera *instrument.CameraSettings) {
	for range w.rays.poisson(w.cosmicRays) {
		x, y := w.rays.uniform()*float64(camera.Width), w.rays.uniform()*float64(camera.Height)
		dy, dx := math.Sincos(2 * math.Pi * w.rays.uniform())
		for range 1 + w.rays.next()%4 {
			if x < 0 || y < 0 || int(x) >= camera.Width || int(y) >= camera.Height {
				break
			}
			hit := &raw[int(y)*camera.Width+int(x)]
			*hit = uint16(min(int(*hit)+int((0.2+0.8*w.rays.uniform())*float64(camera.FullScale)), camera.FullScale))
			x, y = x+dx, y+dy
		}
	}
}
