package aravis_test

import (
	"context"
	"fmt"
	"log"
	"time"

	"github.com/aokit/aokit/io/aravis"
)

// This takes a frame from libaravis's own Fake camera.
func ExampleOpen() {
	camera, err := aravis.Open(aravis.Settings{Interface: "Fake", Format: "Mono16", Width: 64, Height: 48, Exposure: 0.001, Rate: 500})
	if err != nil {
		log.Fatal(err)
	}
	pixels := make([]uint16, 64*48)
	frame, err := camera.Next(context.Background(), time.Second, pixels)
	fmt.Println(frame.Number, err, camera.Close())
}
