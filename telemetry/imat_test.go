package telemetry

import (
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/aokit/aokit/calib"
	"github.com/aokit/aokit/internal/testenv"
)

func TestDM69PushPullGivesThePublishedMatrices(t *testing.T) {
	folder, output := testenv.Shared(t, "data/alpao69"), scratch(t)
	m, err := ReduceImat(t.Context(), open(t, filepath.Join(folder, "push-pull.fits")), calib.ImatOptions{}, nil)
	check(t, err)
	check(t, m.Write(output, ""))
	printed := testenv.Python(t, `
import sys, numpy as np
from astropy.io import fits
ours = fits.getdata(sys.argv[2], "IMAT")
ours = np.r_[ours[::2], ours[1::2]]  # their rows are all x, then all y
pairs = (ours, fits.getdata(sys.argv[1] + "/published-imat.fits")), (np.linalg.pinv(ours), fits.getdata(sys.argv[1] + "/published-cmat.fits"))
print(max(abs(got - want).max() / abs(want).max() for got, want in pairs))`, folder, output)
	miss, err := strconv.ParseFloat(strings.TrimSpace(printed), 64)
	if t.Log(miss); err != nil || !(miss < 1e-12) || m.Warnings != nil {
		t.Errorf("off by %s of the largest entry, with warnings %q", printed, m.Warnings)
	}
}
