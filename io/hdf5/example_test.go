package hdf5_test

import (
	"log"

	"github.com/aokit/aokit/io/hdf5"
)

// This writes a dataset of two rows, which needs libhdf5.
func ExampleCreate() {
	file, err := hdf5.Create("counts.h5")
	if err != nil {
		log.Fatal(err)
	}
	counts, err := file.NewDataset("counts", hdf5.Uint8, []int{3})
	if err == nil {
		counts.SetText("units", "count")
		err = counts.Append([]byte{1, 2, 3, 4, 5, 6})
	}
	if err == nil {
		err = file.Commit()
	}
	if file.Abort(); err != nil {
		log.Fatal(err)
	}
}
