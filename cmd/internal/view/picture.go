package view

import (
	"github.com/aokit/aokit/cmd/internal/monitor"
	"github.com/aokit/aokit/internal/robust"
)

// picture is an image in 256 shades, row by row from the lowest y.
type picture struct {
	Width  int     `json:"width"`
	Height int     `json:"height"`
	Step   int     `json:"step"` // pixels of the image across each of the picture's, which shows their maximum
	Low    float64 `json:"low"`  // the values of black and white
	High   float64 `json:"high"`
	Shades []byte  `json:"shades"`
}

// shade spans all but the extreme values, so that a hot pixel does not darken the rest.
func shade[T uint16 | float32](image monitor.Image[T]) picture {
	const widest, samples = 800, 5000
	if len(image.Pixels) == 0 {
		return picture{}
	}
	var sample []float32
	for i := 0; i < len(image.Pixels); i += len(image.Pixels)/samples | 1 {
		sample = append(sample, float32(image.Pixels[i]))
	}
	step := (max(image.Width, image.Height) + widest - 1) / widest
	p := picture{
		Width: (image.Width + step - 1) / step, Height: (image.Height + step - 1) / step, Step: step,
		Low: robust.Quantile(sample, 0.002), High: robust.Quantile(sample, 0.998),
	}
	p.Shades = make([]byte, p.Width*p.Height)
	scale := 255 / max(p.High-p.Low, 1e-6)
	for y := range image.Height {
		for x, value := range image.Pixels[y*image.Width:][:image.Width] {
			at := y/step*p.Width + x/step
			p.Shades[at] = max(p.Shades[at], byte(min(max((float64(value)-p.Low)*scale, 0), 255)))
		}
	}
	return p
}
