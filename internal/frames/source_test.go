package frames

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/aokit/aokit/internal/testenv"
)

// The files come from astropy and Pillow. Pixel (x, y) of a file's frame t is scale·(15t + 5y + x).
const makeFiles = `
import sys, os, numpy as np
from astropy.io import fits
from PIL import Image
os.chdir(sys.argv[1])
a = np.arange(60).reshape(4, 3, 5)
u8, u16 = a.astype("u1"), (a * 1000).astype("u2")
def save(name, data, *more, **cards):
    fits.HDUList([fits.PrimaryHDU(data, fits.Header(cards)), *more]).writeto(name + ".fits")
save("cube", u16, EXPTIME=0.002)
save("single", u8[0], EXPOSURE=0.5)
save("float", a.astype("f4") / 2)
save("degenerate", u16.reshape(1, 4, 1, 3, 5, 1))
save("extensions", None, fits.ImageHDU(np.arange(4)), *[fits.ImageHDU(f) for f in u16], fits.ImageHDU(u16[0], name="DQ"), fits.ImageHDU(u16[0].T), ITIME=3)
save("pixels", None, fits.ImageHDU(u16), fits.ImageHDU(np.arange(4)), AOKIND="pixels")
save("dark", None, fits.ImageHDU(u16[0]), AOKIND="dark")
save("turned", u16[0].T)
save("line", np.arange(5))
save("none", u16[:0])
save("plio", None, fits.CompImageHDU(u8[0], compression_type="PLIO_1"))
for kind in "png", "tif":
    Image.fromarray(u8[0]).save("8." + kind)
    Image.fromarray(u16[0]).save("16." + kind)
    Image.fromarray(u8[0]).convert("RGB").save("rgb." + kind)
    Image.fromarray(u8[0]).convert("1").save("1." + kind)
    whole = open("16." + kind, "rb").read()
    open("cut." + kind, "wb").write(whole[:-20])
pages = [Image.fromarray(f) for f in u16]
pages[0].save("pages.tif", save_all=True, append_images=pages[1:], compression="tiff_lzw")
Image.frombytes("I;16B", (5, 3), u16[0].astype(">u2").tobytes()).save("big-endian.tif")
pages[0].save("strips.tif", compression="tiff_adobe_deflate", strip_size=10)
Image.fromarray(a[0].astype("f4")).save("float.tif")
pages[0].save("imagej.tif", description="ImageJ=1.5\nimages=9\n")
`

func TestSource(t *testing.T) {
	folder := t.TempDir()
	testenv.Python(t, makeFiles, folder)
	t.Chdir(folder)
	t.Run("formats", testFormats)
	t.Run("refusals", testRefusals)
	t.Run("several files", testSeveralFiles)
}

func open(t *testing.T, paths ...string) *Source {
	t.Helper()
	s, err := Open(paths)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(s.Close)
	return s
}

func wantFrames[T uint16 | float32](t *testing.T, s *Source, next func([]T) error, count int, scale float64) {
	t.Helper()
	frame := make([]T, 15)
	for n := range count {
		if err := next(frame); err != nil {
			t.Fatal(err)
		}
		for i, got := range frame {
			if want := scale * float64(15*n+i); float64(got) != want {
				t.Fatalf("%s: frame %d, pixel %d is %v, want %v", s.Path(), n, i, got, want)
			}
		}
	}
}

func testFormats(t *testing.T) {
	for name, want := range map[string]struct {
		count           int
		scale, exposure float64
	}{
		"cube.fits": {4, 1000, 0.002}, "single.fits": {1, 1, 0.5}, "float.fits": {4, 0.5, 0}, "degenerate.fits": {4, 1000, 0},
		"extensions.fits": {4, 1000, 3}, "pixels.fits": {4, 1000, 0}, "8.png": {1, 1, 0}, "16.png": {1, 1000, 0},
		"8.tif": {1, 1, 0}, "16.tif": {1, 1000, 0}, "big-endian.tif": {1, 1000, 0}, "pages.tif": {4, 1000, 0},
		"strips.tif": {1, 1000, 0},
	} {
		s := open(t, name)
		if s.Width != 5 || s.Height != 3 || s.Count != want.count || s.Exposure != want.exposure ||
			s.HasExposure != (want.exposure > 0) || s.IsUint16 != (want.scale >= 1) {
			t.Errorf("%s: %+v", name, s)
		}
		wantFrames(t, s, s.NextFloat32, want.count, want.scale)
		if err := s.NextFloat32(make([]float32, 15)); !errors.Is(err, io.EOF) {
			t.Errorf("%s: after the last frame: %v", name, err)
		}
		if s.Rewind(); s.IsUint16 {
			wantFrames(t, s, s.NextUint16, want.count, want.scale)
		} else if s.NextUint16(make([]uint16, 15)) == nil {
			t.Errorf("%s: fractions were read as integers", name)
		}
	}
}

func testRefusals(t *testing.T) {
	for name, words := range map[string]string{
		"turned.fits": "is 3x5 but cube.fits is 5x3; take both with the same camera region",
		"dark.fits":   "is a dark, not raw frames", "line.fits": "no frames", "none.fits": "no frames", "plio.fits": "tile compression",
		"absent.png": "no such file", ".": "folder", "rgb.png": "colour", "rgb.tif": "colour", "1.png": "1-bit", "1.tif": "1-bit",
		"float.tif": "floating-point", "cut.png": "truncated", "cut.tif": "truncated", "imagej.tif": "1 of its 9",
	} {
		if _, err := Open([]string{"cube.fits", name}); err == nil || !strings.HasPrefix(err.Error(), name) || !strings.Contains(err.Error(), words) {
			t.Errorf("%s: got %v, want %q", name, err, words)
		}
	}
}

func testSeveralFiles(t *testing.T) {
	s := open(t, "16.png", "cube.fits", "float.fits", "single.fits")
	if s.Count != 10 || s.IsUint16 || !s.MixedExposure || s.Exposure != 0.002 {
		t.Errorf("%+v", s)
	}
	wantFrames(t, s, s.NextFloat32, 1, 1000)
	wantFrames(t, s, s.NextFloat32, 4, 1000)
	frame := make([]float32, 15)
	if n := testing.AllocsPerRun(3, func() { _ = s.NextFloat32(frame) }); n != 0 || frame[0] != 22.5 {
		t.Errorf("%v allocations a frame, first pixel %v", n, frame[0])
	}
	if err := os.Rename("turned.fits", "single.fits"); err != nil {
		t.Fatal(err)
	}
	if err := s.NextFloat32(frame); err == nil || !strings.Contains(err.Error(), "single.fits changed") {
		t.Errorf("got %v", err)
	}
}

func TestRealCameraFile(t *testing.T) {
	s := open(t, filepath.Join(testenv.Shared(t, "data/spots"), "TREX_p500_0000.fits"))
	if s.Width != 509 || s.Height != 511 || s.Count != 1 || s.Exposure != 15 {
		t.Errorf("%+v", s)
	}
}

func TestRealPicture(t *testing.T) {
	path := testenv.Shared(t, "data/extended/frame.png")
	s := open(t, path)
	frame := make([]uint16, s.Width*s.Height)
	if err := s.NextUint16(frame); err != nil {
		t.Fatal(err)
	}
	moment := 0
	for i, value := range frame {
		moment += i * int(value)
	}
	want := testenv.Python(t, `
import sys, numpy as np
from PIL import Image
a = np.asarray(Image.open(sys.argv[1]), "i8")
print(a.shape[1], a.shape[0], a.ravel() @ np.arange(a.size))`, path)
	if got := fmt.Sprintln(s.Width, s.Height, moment); got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}
