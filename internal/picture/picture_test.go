package picture

import (
	"image/color"
	"image/png"
	"math"
	"os"
	"path/filepath"
	"testing"
)

func TestImagesStandUprightSideBySide(t *testing.T) {
	nan := float32(math.NaN())
	path := filepath.Join(t.TempDir(), "figure.png")
	err := Write(path, 400, 400,
		&Image{Title: "$x_1$", Unit: "counts", Width: 2, Pixels: []float32{0, 1, 2, nan}, Low: 0, High: 4},
		&Image{Width: 3, Pixels: []float32{5, 5, 5}, Step: 0.1, AxisUnit: "m"},
		&Image{Width: 1, Pixels: []float32{nan}}, &Image{}, Axes("empty", "time (s)", "shift (pixels)"))
	if err != nil {
		t.Fatal(err)
	}
	file, err := os.Open(path)
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = file.Close() }()
	figure, err := png.Decode(file)
	if err != nil || figure.Bounds().Dx() != 2000 || figure.Bounds().Dy() != 400 {
		t.Fatalf("got %v, %v", figure.Bounds(), err)
	}
	for at, want := range map[[2]int]color.RGBA{
		{115, 250}: {0, 0, 0, 255}, {225, 250}: {64, 64, 64, 255}, {115, 140}: {128, 128, 128, 255}, {225, 140}: {96, 0, 0, 255},
	} {
		if got := color.RGBAModel.Convert(figure.At(at[0], at[1])); got != want {
			t.Errorf("dot %v is %v, want %v", at, got, want)
		}
	}
}
