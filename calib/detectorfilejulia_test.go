package calib

import (
	"reflect"
	"strings"
	"testing"

	"github.com/aokit/aokit/internal/testenv"
)

func TestPreprocessingParameters(t *testing.T) {
	t.Chdir(t.TempDir())
	// A bias of 104, a gain of 2 and a variance of 11 in the dark, with one bad pixel.
	testenv.Python(t, `
import numpy as np
from astropy.io import fits
planes = np.array([0.002, 104, 1000, 0.044])[:, None, None] * np.ones((3, 5))
planes[:, 1, 3] = 0, 0, 0, 1
def save(name, data, **cards):
    hdu = fits.ImageHDU(data)
    hdu.header.update(dict(HDUNAME="DETECTOR-PREPROCESSING-PARAMETERS", HDUVERS=1, EXPTIME=0.001), **cards)
    fits.HDUList([fits.PrimaryHDU(), hdu]).writeto(name)
save("good.fits", planes)
save("newer.fits", planes, HDUVERS=2)
save("three.fits", planes[:3])
save("negative.fits", -planes)
save("simple.fits", planes, HDUNAME="SIMPLE-DETECTOR-CALIBRATION")`)
	d, err := ReadDetector("good.fits")
	if err != nil {
		t.Fatal(err)
	}
	if d.Width != 5 || d.Height != 3 || d.Q[8] != 0 || d.Bad != 1 || d.Bias != 104 || d.Exposure != 0.001 || d.ID == "" {
		t.Errorf("read %+v", d)
	}
	expectFigure(t, "gain", d.Gain, 2, 1e-5)
	expectFigure(t, "variance", d.ReadNoise*d.ReadNoise, 11, 1e-4)
	d.FullScale = 4095
	if err := d.WritePreprocessing("again.fits"); err != nil {
		t.Fatal(err)
	}
	if again, err := ReadDetector("again.fits"); err != nil || !reflect.DeepEqual(again.Detector, d.Detector) {
		t.Errorf("read back %+v, %v", again, err)
	}
	for name, words := range map[string]string{"newer.fits": "HDUVERS", "three.fits": "4 planes", "negative.fits": "A ≥ 0", "simple.fits": "SIMPLE-DETECTOR"} {
		if _, err := ReadDetector(name); err == nil || !strings.Contains(err.Error(), words) {
			t.Errorf("%s: got %v, want %q", name, err, words)
		}
	}
	testenv.Fitsverify(t, "again.fits")
}
