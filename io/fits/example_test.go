package fits_test

import (
	"fmt"
	"os"
	"path/filepath"

	"github.com/aokit/aokit/io/fits"
)

func Example() {
	folder, err := os.MkdirTemp("", "fits")
	if err == nil {
		err = writeThenRead(filepath.Join(folder, "mean.fits"))
		_ = os.RemoveAll(folder)
	}
	fmt.Println(err)
	// Output:
	// [2 3] [4 5 6] Éric
	// <nil>
}

func writeThenRead(path string) error {
	w, err := fits.Create(path)
	if err != nil {
		return err
	}
	defer w.Abort()
	var header fits.Header
	header.SetText("OBSERVER", "Éric", "")
	if err := fits.WriteImage(w, "MEAN", &header, []int{2, 3}, []float32{1, 2, 3, 4, 5, 6}); err != nil {
		return err
	}
	if err := w.Commit(); err != nil {
		return err
	}

	file, err := fits.Open(path)
	if err != nil {
		return err
	}
	defer func() { _ = file.Close() }()
	image, err := file.Image("MEAN")
	if err != nil {
		return err
	}
	secondRow := make([]float64, 3)
	if err := image.ReadFloat64(secondRow, 3); err != nil {
		return err
	}
	observer, _ := image.Header.Text("OBSERVER")
	fmt.Println(image.Shape, secondRow, observer)
	return nil
}
