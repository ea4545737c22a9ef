package inspect

import (
	"image/color"
	"image/png"
	"io"
	"os"
	"path/filepath"
)

// addColourPNG summarises a PNG file that cannot serve as frames, such as a plot, and reports whether it could.
// Its last axis is red, green and blue.
func (s *Summary) addColourPNG() bool {
	const mostPixels = 1 << 26
	if info, err := os.Stat(s.File); err != nil || !info.Mode().IsRegular() {
		return false
	}
	file, err := os.Open(s.File)
	if err != nil {
		return false
	}
	defer func() { _ = file.Close() }()
	size, err := png.DecodeConfig(file)
	if err != nil || size.Width*size.Height > mostPixels {
		return false
	}
	if _, err := file.Seek(0, io.SeekStart); err != nil {
		return false
	}
	picture, err := png.Decode(file)
	if err != nil {
		return false
	}
	deep := size.ColorModel == color.RGBA64Model || size.ColorModel == color.NRGBA64Model
	var values tally
	for i := range size.Width * size.Height {
		at := picture.At(i%size.Width, i/size.Width)
		if deep {
			c := color.NRGBA64Model.Convert(at).(color.NRGBA64)
			add(&values, []float32{float32(c.R), float32(c.G), float32(c.B)})
		} else {
			c := color.NRGBAModel.Convert(at).(color.NRGBA)
			add(&values, []float32{float32(c.R), float32(c.G), float32(c.B)})
		}
	}
	s.Images = append(s.Images, values.image(filepath.Base(s.File), []int{size.Height, size.Width, 3}))
	return true
}
