package shm

import (
	"fmt"
	"os"
	"runtime"
	"slices"
	"sync/atomic"
	"testing"
	"time"
)

var vector = Spec{Shape: Shape{Float32, 97, 1, 16}}

// BenchmarkWake gives the time from one process's write to another's waking, as half of a round trip:
// through two streams of 97 floats, and through two bare futexes.
func BenchmarkWake(b *testing.B) {
	b.Run("stream", func(b *testing.B) {
		dir, frame := memoryDir(b), make([]byte, vector.Size())
		ping := closing(b, must(Create(dir, "ping", vector)))
		child(b, "echo", dir)
		pong := closing(b, must(Open(dir, "pong")))
		timeTrips(b, func() {
			must(0, ping.Publish(0, time.Time{}, frame))
			must(pong.Next(background, patient, frame))
		})
	})
	b.Run("futex", func(b *testing.B) {
		dir := memoryDir(b)
		ping, pong := futexPair(closing(b, must(Create(dir, "ping", vector))).m)
		child(b, "futex", dir)
		timeTrips(b, func() {
			seen := pong.Load()
			ping.Add(1)
			futexWake(ping, 1)
			for pong.Load() == seen {
				futexWait(pong, uint32(seen), patient)
			}
		})
	})
}

func memoryDir(b *testing.B) string {
	dir := must(os.MkdirTemp("/dev/shm", "wake"))
	b.Cleanup(func() { _ = os.RemoveAll(dir) })
	return dir
}

func timeTrips(b *testing.B, trip func()) {
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	var trips []time.Duration
	for b.Loop() {
		start := time.Now()
		trip()
		trips = append(trips, time.Since(start))
	}
	slices.Sort(trips)
	for _, percent := range []int{50, 99} {
		b.ReportMetric(trips[len(trips)*percent/100].Seconds()*1e6/2, fmt.Sprintf("p%d-µs/wake", percent))
	}
}

func echoStream(dir string) {
	runtime.LockOSThread()
	ping, pong, frame := must(Open(dir, "ping")), must(Create(dir, "pong", vector)), make([]byte, vector.Size())
	fmt.Println("ready")
	for {
		if _, err := ping.Next(background, patient, frame); err != nil || pong.Publish(0, time.Time{}, frame) != nil {
			return
		}
	}
}

func futexPair(m *mapping) (ping, pong *atomic.Int32) {
	return m.half(headerSize), m.half(headerSize + 128)
}

func echoFutex(dir string) {
	runtime.LockOSThread()
	r := must(Open(dir, "ping"))
	ping, pong := futexPair(r.m)
	fmt.Println("ready")
	for seen := int32(0); ; seen++ {
		for tries := 0; ping.Load() == seen; tries++ {
			if tries > 0 && r.lost() {
				return
			}
			futexWait(ping, uint32(seen), patient)
		}
		pong.Add(1)
		futexWake(pong, 1)
	}
}
