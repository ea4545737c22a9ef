package sim

import (
	"fmt"
	"math"
	"slices"

	"github.com/aokit/aokit/instrument"
	"github.com/aokit/aokit/io/fits"
)

const (
	widestPicture = 4096 // pixels
	lanczosLobes  = 4
)

// picture is a steady scene from a FITS image, continued beyond its edges by reflection.
type picture struct {
	width, height int
	pixels        []float64
	period        float64 // of the scene, in the picture's pixels
}

func loadPicture(in *instrument.Instrument, o optics) (*picture, error) {
	path := in.Simulation.Scene
	p, err := readPicture(path)
	if err != nil {
		return nil, fmt.Errorf(`simulation.scene is neither "granulation", "star" nor a usable FITS image: %w`, err)
	}
	zoom := 1.0 // camera pixels per pixel of the picture
	if in.Simulation.SceneScale > 0 {
		zoom = in.Simulation.SceneScale / in.Camera.PixelScale
	}
	if covered := zoom * float64(min(p.width, p.height)); covered < float64(o.window) {
		return nil, fmt.Errorf("%s: the scene covers %.3g camera pixels but a window has %d; give a larger image, or correct simulation.scene_scale",
			path, covered, o.window)
	}
	p.period = float64(o.period) / zoom

	canvas, sum := newPlane(o.period), 0.0
	p.paint(canvas, 0)
	for _, value := range canvas.values {
		sum += real(value)
	}
	if !(sum > 1e-9) {
		return nil, fmt.Errorf("%s: the middle of the scene has no light; give an image of intensities, with a positive mean", path)
	}
	return p, nil
}

// readPicture reads the first image in a file, scaled to a largest magnitude of 1.
func readPicture(path string) (*picture, error) {
	file, err := fits.Open(path)
	if err != nil {
		return nil, err
	}
	defer func() { _ = file.Close() }()
	first := slices.IndexFunc(file.HDUs(), (*fits.HDU).IsImage)
	if first < 0 {
		return nil, fmt.Errorf("%s: holds no image; give a file with a 2-D image", path)
	}
	image, err := file.HDUs()[first].Image()
	if err != nil {
		return nil, err
	}
	shape := image.Shape
	for len(shape) > 2 && shape[0] == 1 {
		shape = shape[1:]
	}
	if len(shape) != 2 || slices.Min(shape) < 1 || slices.Max(shape) > widestPicture {
		return nil, fmt.Errorf("%s: the image has the shape %v; give one 2-D image of at most %d pixels a side", path, image.Shape, widestPicture)
	}
	p := &picture{width: shape[1], height: shape[0]}
	if p.pixels, err = image.Float64s(); err != nil {
		return nil, err
	}
	largest := math.SmallestNonzeroFloat64
	for i, value := range p.pixels {
		if math.IsNaN(value) || math.IsInf(value, 0) {
			return nil, fmt.Errorf("%s: pixel (%d, %d) is blank or infinite; fill it in", path, i%p.width, i/p.width)
		}
		largest = max(largest, math.Abs(value))
	}
	for i := range p.pixels {
		p.pixels[i] /= largest
	}
	return p, nil
}

func (p *picture) paint(canvas *plane, _ float64) {
	side := canvas.side
	columns, rows := p.resampler(side, p.width), p.resampler(side, p.height)
	narrowed := make([]float64, p.height*side)
	for i := range narrowed {
		for _, t := range columns[i%side] {
			narrowed[i] += t.weight * p.pixels[i/side*p.width+t.source]
		}
	}
	for i := range canvas.values {
		sum := 0.0
		for _, t := range rows[i/side] {
			sum += t.weight * narrowed[t.source*side+i%side]
		}
		canvas.values[i] = complex(sum, 0)
	}
}

type tap struct {
	source int
	weight float64
}

// resampler returns the Lanczos taps of each canvas sample along one axis of the picture. Where the picture
// is finer than the canvas the kernel widens, so that nothing aliases.
func (p *picture) resampler(side, length int) [][]tap {
	step := p.period / float64(side)
	width := max(step, 1)
	taps := make([][]tap, side)
	for i := range taps {
		at, sum := float64(length-1)/2+step*float64((i+side/2)%side-side/2), 0.0
		for source := int(math.Ceil(at - lanczosLobes*width)); float64(source) < at+lanczosLobes*width; source++ {
			x, folded := (float64(source)-at)/width, wrap(source, 2*length)
			t := tap{min(folded, 2*length-1-folded), sinc(x) * sinc(x/lanczosLobes)}
			taps[i], sum = append(taps[i], t), sum+t.weight
		}
		for k := range taps[i] {
			taps[i][k].weight /= sum
		}
	}
	return taps
}
