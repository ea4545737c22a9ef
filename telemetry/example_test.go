package telemetry_test

import (
	"errors"
	"fmt"
	"io"
	"log"

	"github.com/aokit/aokit/telemetry"
)

// This counts the closed-loop frames of a recording. Package loop's example makes and verifies one.
func ExampleReader() {
	reader, err := telemetry.NewReader("../cmd/aoreplay/testdata/format1/telemetry.fits")
	if err != nil {
		log.Fatal(err)
	}
	defer reader.Close()
	row := reader.NewRow()
	frames := map[telemetry.State]int{}
	for err = reader.Read(row); err == nil; err = reader.Read(row) {
		frames[row.State]++
	}
	if !errors.Is(err, io.EOF) {
		fmt.Println(err)
	}
	fmt.Println(frames[telemetry.Closed], "closed-loop frames of", reader.Subs, "sub-apertures")
	// Output: 8 closed-loop frames of 9 sub-apertures
}
