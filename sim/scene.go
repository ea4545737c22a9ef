package sim

import (
	"math"

	"github.com/aokit/aokit/instrument"
)

const (
	targetContrast  = 0.1
	keysPerLifetime = 24  // paintings of an evolving scene, between which it is interpolated
	brightestImage  = 1.3 // cap on the peak of a FITS scene as a lenslet sees it, where 1 is the usual mean
)

// painter draws one period of an object, with its centre at the origin, in any unit of brightness.
type painter interface {
	paint(canvas *plane, time float64)
}

type star struct{}

func (star) paint(canvas *plane, _ float64) {
	clear(canvas.values)
	canvas.values[0] = 1
}

// optics says how scenes are sampled. Lengths are in camera pixels.
type optics struct {
	window, box  int     // sides of the measured square and of the largest lit box
	period       int     // after which a scene repeats
	cutoff       float64 // the lenslet's, d/λ, in cycles per period
	band         int     // the highest whole frequency under the cutoff
	oversampling int     // spline nodes per pixel, at least four per cycle at the cutoff
	margin       int     // nodes that a blur can reach on either side
}

func newOptics(in *instrument.Instrument, blur float64) optics {
	o := optics{window: in.Lenslets.Window, box: in.Lenslets.Window + stopExcess + 1}
	o.period = powerOfTwo(5 * o.box / 2)
	spot := max(in.PixelsPerWave(), 1) // narrower spots would need ever finer nodes
	o.cutoff = float64(o.period) / spot
	o.band = int(math.Ceil(o.cutoff)) - 1
	o.oversampling = int(math.Ceil(3.9 / spot))
	o.margin = blurRadius(widestBlur * blur * float64(o.oversampling))
	return o
}

// stride returns the side of the spline grid: one period, and its repetition as far as a box can reach.
func (o *optics) stride() int { return (o.period+o.box)*o.oversampling + 2*o.margin + 8 }

// frequencies returns the size of a spectrum, which is indexed [kx from 0 to band][ky from -band to band].
func (o *optics) frequencies() int { return (o.band + 1) * (2*o.band + 1) }

func (o *optics) frequency(index int) (kx, ky int) {
	return index / (2*o.band + 1), index%(2*o.band+1) - o.band
}

// scene is an object as the lenslets see it, at the time of the last advance.
type scene struct {
	optics
	snapshot
	painter  painter
	contrast float64 // asked of granulation
	interval float64 // s between keys; 0 if the scene is steady

	key           int64
	before, after snapshot // at keys key and key + 1

	canvas, grid     *plane
	pixel, lenslet   []float64 // transfer functions along one axis, by |k|
	splineCorrection []float64
}

type snapshot struct {
	spectrum     []complex128     // Fourier series of the object averaged over a pixel
	nodes        []float32        // cubic spline of the object through a perfect square lenslet
	motion       instrument.Point // apparent, summed since the start
	displaced    instrument.Point // the sub-images' mean shift, which decides what their windows show
	gain, offset float64          // brightness = gain·painted + offset
}

func newScene(o optics, p painter, contrast, interval float64) *scene {
	s := &scene{optics: o, painter: p, contrast: contrast, interval: interval}
	s.canvas, s.grid = newPlane(o.period*max(o.oversampling, 2)), newPlane(o.period*o.oversampling)
	for k := range o.band + 1 {
		s.pixel = append(s.pixel, sinc(float64(k)/float64(o.period)))
		s.lenslet = append(s.lenslet, 1-float64(k)/o.cutoff)
		s.splineCorrection = append(s.splineCorrection, math.Pow(sinc(float64(k)/float64(s.grid.side)), -4))
	}
	blank := func() snapshot {
		return snapshot{spectrum: make([]complex128, o.frequencies()), nodes: make([]float32, o.stride()*o.stride())}
	}
	s.snapshot = blank()
	s.capture(&s.snapshot, 0)
	if interval > 0 {
		s.before, s.after, s.key = blank(), blank(), math.MinInt32
	}
	return s
}

// newScenes returns the sky and the calibration source.
func newScenes(in *instrument.Instrument, o optics) (sky, target *scene, err error) {
	s, period := in.Simulation, float64(o.period)
	switch s.Scene {
	case "star":
		sky = newScene(o, star{}, 0, 0)
	case "granulation":
		size := max(s.GranuleSize/in.Camera.PixelScale, 2)
		sky = newScene(o, newGranulation(streamGranules.key(s.Seed), period, size, s.Lifetime), s.Contrast, s.Lifetime/keysPerLifetime)
	default:
		picture, err := loadPicture(in, o)
		if err != nil {
			return nil, nil, err
		}
		sky = newScene(o, picture, 0, 0)
	}
	if s.Scene == "star" || in.Sensor.Kind == "spot" {
		return sky, newScene(o, star{}, 0, 0), nil
	}
	size := max(1.5*in.PixelsPerWave(), 4)
	return sky, newScene(o, newGranulation(streamTarget.key(s.Seed), period, size, 1), targetContrast, 0), nil
}

// advance brings an evolving scene to a time in seconds, which must never decrease.
func (s *scene) advance(time float64) {
	if s.interval == 0 {
		return
	}
	position, fraction := math.Modf(time / s.interval)
	key := int64(position)
	if key-s.key > keysPerLifetime { // nothing is left to follow
		s.key = key - 1
		s.capture(&s.after, position*s.interval)
	}
	for ; s.key < key; s.key++ {
		s.before, s.after = s.after, s.before
		s.capture(&s.after, float64(s.key+2)*s.interval)
		x, y := s.apparentShift()
		s.after.motion = instrument.Point{X: s.before.motion.X + x, Y: s.before.motion.Y + y}
	}
	before, after, f := s.before.nodes[:len(s.nodes)], s.after.nodes[:len(s.nodes)], float32(fraction)
	for i := range s.nodes {
		s.nodes[i] = before[i] + f*(after[i]-before[i])
	}
	for i, old := range s.before.spectrum {
		s.spectrum[i] = old + complex(fraction, 0)*(s.after.spectrum[i]-old)
	}
	s.motion.X = s.before.motion.X + fraction*(s.after.motion.X-s.before.motion.X)
	s.motion.Y = s.before.motion.Y + fraction*(s.after.motion.Y-s.before.motion.Y)
}

// capture paints the object and scales it: granulation to a mean of 1 and its contrast, a star to a peak
// of 1, and a picture to a mean of 1 unless its peak would be too bright.
func (s *scene) capture(dst *snapshot, time float64) {
	s.painter.paint(s.canvas, time)
	s.canvas.forward(s.band)
	clear(s.grid.values)
	mean, variance := real(s.canvas.values[0])/float64(len(s.canvas.values)), 0.0
	centre := 0.0
	for i := range dst.spectrum {
		kx, ky := s.frequency(i)
		c := *s.canvas.at(kx, ky) * complex(s.pixel[kx]*s.pixel[abs(ky)]/float64(len(s.canvas.values)), 0)
		dst.spectrum[i] = c
		c *= complex(s.lenslet[kx]*s.lenslet[abs(ky)], 0)
		copies := float64(min(kx+1, 2)) // the half-plane kx < 0 is implied
		centre += copies * real(c)
		if kx != 0 || ky != 0 {
			variance += copies * power(c)
		}
		*s.grid.at(kx, ky) = c * complex(copies*s.splineCorrection[kx]*s.splineCorrection[abs(ky)], 0)
	}
	s.grid.inverse(s.band)

	dst.gain, dst.offset = 0, 0
	switch s.painter.(type) {
	case star:
		dst.gain = 1 / centre
	case *granulation:
		if variance > 0 {
			dst.gain = s.contrast / math.Sqrt(variance)
		}
		dst.offset = 1 - dst.gain*mean
	default:
		peak := mean
		for _, value := range s.grid.values {
			peak = max(peak, real(value))
		}
		dst.gain = min(1/mean, brightestImage/peak)
	}
	for i := range dst.spectrum {
		dst.spectrum[i] *= complex(dst.gain, 0)
	}
	dst.spectrum[s.band] += complex(dst.offset, 0)
	for y := range s.stride() {
		row := s.grid.values[y%s.grid.side*s.grid.side:][:s.grid.side]
		for x := range s.stride() {
			dst.nodes[y*s.stride()+x] = float32(dst.gain*real(row[x%len(row)]) + dst.offset)
		}
	}
}

// apparentShift returns the shift that best explains the change between the two keys within the sensor's window.
// It is what a perfect tracker would follow as granules come and go.
func (s *scene) apparentShift() (x, y float64) {
	var xx, xy, yy, xd, yd float64
	corner := func(shift float64) int {
		return int(math.Round((-shift - float64(s.window-1)/2) * float64(s.oversampling)))
	}
	left, bottom := corner(s.displaced.X), corner(s.displaced.Y)
	for j := range s.window {
		for i := range s.window {
			column, row := left+i*s.oversampling, bottom+j*s.oversampling
			old, oldX, oldY := s.nodeValue(s.before.nodes, column, row)
			now, nowX, nowY := s.nodeValue(s.after.nodes, column, row)
			gx, gy, loss := (oldX+nowX)/2, (oldY+nowY)/2, old-now
			xx, xy, yy, xd, yd = xx+gx*gx, xy+gx*gy, yy+gy*gy, xd+gx*loss, yd+gy*loss
		}
	}
	determinant := (xx*yy - xy*xy) * float64(s.oversampling)
	if determinant < 1e-30 {
		return 0, 0
	}
	return (yy*xd - xy*yd) / determinant, (xx*yd - xy*xd) / determinant
}

// nodeValue returns the spline and its gradient at a node.
func (s *scene) nodeValue(nodes []float32, column, row int) (value, gx, gy float64) {
	level, slope := [3]float64{1.0 / 6, 4.0 / 6, 1.0 / 6}, [3]float64{-0.5, 0, 0.5}
	corner := wrap(row-1, s.grid.side)*s.stride() + wrap(column-1, s.grid.side)
	for j := range 3 {
		for i := range 3 {
			node := float64(nodes[corner+j*s.stride()+i])
			value, gx, gy = value+level[i]*level[j]*node, gx+slope[i]*level[j]*node, gy+level[i]*slope[j]*node
		}
	}
	return value, gx, gy
}
