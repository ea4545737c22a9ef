//go:build linux

package shm_test

import (
	"context"
	"fmt"
	"log"
	"os"
	"time"

	"github.com/aokit/aokit/io/shm"
)

func Example() {
	dir, _ := os.MkdirTemp("", "streams")
	writer, err := shm.Create(dir, "applied", shm.Spec{Shape: shm.Shape{Type: shm.Float32, Width: 3, Height: 1, Depth: 8}})
	if err != nil {
		log.Fatal(err)
	}
	reader, err := shm.Open(dir, "applied")
	if err != nil {
		log.Fatal(err)
	}
	_ = writer.Publish(40, time.Now(), shm.Bytes([]float32{1, 2, 3}))
	_ = writer.Publish(42, time.Now(), shm.Bytes([]float32{4, 5, 6}))

	shape := make([]float32, 3)
	for range 3 {
		if frame, err := reader.Next(context.Background(), time.Millisecond, shm.Bytes(shape)); err != nil {
			fmt.Println(err)
		} else {
			fmt.Println(frame.Number, shape)
		}
	}
	_, _, _ = reader.Close(), writer.Close(), os.Remove(dir)
	// Output:
	// 40 [1 2 3]
	// 42 [4 5 6]
	// no new frame came in time
}
