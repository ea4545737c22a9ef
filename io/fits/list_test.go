package fits

import (
	"slices"
	"testing"

	"github.com/aokit/aokit/internal/testenv"
)

func TestListsThatAstropyWrote(t *testing.T) {
	path := tempPath(t)
	testenv.Python(t, `
import sys, numpy as np
from astropy.io import fits
cells = [np.array([1, 2, 3]), np.array([]), np.array([7])]
columns = [fits.Column(form, form + "()", array=cells) for form in ("PE", "QD", "PJ", "QI")]
fits.BinTableHDU.from_columns([fits.Column("N", "J", array=[1, 2, 3]), *columns], name="T").writeto(sys.argv[1])`, path)
	table := must(open(t, path).Table("T"))
	for _, name := range []string{"PE", "QD", "PJ", "QI"} {
		for row, want := range [][]float64{{1, 2, 3}, {}, {7}} {
			if got := must(must(table.List(name, row)).Float64s()); !slices.Equal(got, want) {
				t.Errorf("%s[%d] = %v, want %v", name, row, got, want)
			}
		}
	}
	_, err := table.List("N", 0)
	wantError(t, err, path, "does not have lists")
}

func TestListsAfterAGapAndOutsideTheHeap(t *testing.T) {
	rows := "\x00\x00\x00\x02\x00\x00\x00\x01" + "\x00\x00\x00\x03\x00\x00\x00\x01"
	path := save(t, handMade("", "SIMPLE  = T", "BITPIX  = 8", "NAXIS   = 0")+handMade(rows+"gap\x04\x05\x06",
		"XTENSION= 'BINTABLE'", "BITPIX  = 8", "NAXIS   = 2", "NAXIS1  = 8", "NAXIS2  = 2", "PCOUNT  = 6", "GCOUNT  = 1",
		"TFIELDS = 1", "TTYPE1  = 'L'", "TFORM1  = '1PB'", "THEAP   = 19", "EXTNAME = 'T'"))
	table := must(open(t, path).Table("T"))
	if got := must(must(table.List("L", 0)).Float64s()); !slices.Equal(got, []float64{5, 6}) {
		t.Errorf("got %v", got)
	}
	_, err := table.List("L", 1)
	wantError(t, err, path, "outside the heap")
}

func TestListsThatWeWrite(t *testing.T) {
	path := tempPath(t)
	write := func(values ...float64) error {
		w := must(Create(path))
		table := must(NewTable(w, "T", nil, []Column{{Name: "L", Type: Float64, List: true, Width: 2}, {Name: "N", Type: Int64, Null: -9}}))
		for _, length := range []int{2, 0, 1} {
			table.PutList(0, length)
			table.PutInt(1, -9)
			check(t, table.EndRow())
		}
		check(t, table.AppendLists(values...))
		return w.Commit()
	}
	check(t, write(0.5, -1, 3))
	wantError(t, write(0.5, -1), path, "announce 3 values, but 2")
	testenv.Fitsverify(t, path)
	testenv.Python(t, `
import sys
from astropy.io import fits
t = fits.open(sys.argv[1], checksum=True)["T"]
assert [c.tolist() for c in t.data["L"]] == [[.5, -1], [], [3]] and t.header["TFORM1"] == "QD(2)" and t.columns["N"].null == -9`, path)
}
