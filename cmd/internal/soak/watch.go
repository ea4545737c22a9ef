package main

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"runtime/debug"
	"time"

	"github.com/aokit/aokit/cmd/internal/monitor"
	"github.com/aokit/aokit/instrument"
	"github.com/aokit/aokit/internal/histogram"
	"github.com/aokit/aokit/internal/realtime"
)

const pollPeriod = 100 * time.Millisecond

// watch polls a server as a page does, for the length of the soak.
func watch(ctx context.Context, server *monitor.Monitor, in *instrument.Instrument) error {
	for deadline := time.Now().Add(time.Minute); ; time.Sleep(pollPeriod) {
		status, err := server.Status(ctx)
		if err == nil && status.Frames > 0 {
			break
		} else if ctx.Err() != nil || time.Now().After(deadline) {
			return fmt.Errorf("the server did not start: %w", cmp.Or(err, context.DeadlineExceeded))
		}
	}
	timed, err := startTimer(ctx)
	if err != nil {
		return err
	}
	var last *monitor.Snapshot
	fmt.Printf("%8s %10s %8s  resident MB\n", "time", "frames", "missed")
	for start, lines := time.Now(), 0; lines <= 10; time.Sleep(pollPeriod) {
		if last, err = server.Poll(ctx); err != nil {
			return err
		}
		if elapsed := time.Since(start); elapsed >= *length*time.Duration(lines)/10 {
			fmt.Printf("%7.1fs %10d %8d ", elapsed.Seconds(), last.Frames, last.Missed)
			for _, p := range last.Processes {
				fmt.Printf(" %s %.1f", p.Role, float64(p.Memory)/1e6)
			}
			fmt.Println()
			lines++
		}
	}
	bare, err := timed()
	if err != nil {
		return err
	}
	collections := 0
	for _, p := range last.Processes {
		collections += p.Collections
	}
	fmt.Printf("\n%s at %g Hz with %s, priority %d: %s, %d alarms, %d rows lost, %d collections in the frame path\n",
		in.Name, *rate, last.Controller, *priority, last.State, len(last.Alarms), last.Recording.Lost, collections)
	fmt.Printf("%-34s %8s %8s %8s %8s %8s\n", "µs", "p50", "p99", "p99.9", "max", "missed")
	line := func(label string, t monitor.Timing, missed int64) {
		fmt.Printf("%-34s %8.0f %8.0f %8.0f %8.0f %8d\n", label, t.P50, t.P99, t.P999, t.Max, missed)
	}
	line("frame's arrival to command", last.Latency, last.Missed)
	line("end of exposure to command", last.Response, last.Missed)
	line("bare timer, due to awake", bare.Timing, bare.Missed)
	return nil
}

type timerResult struct {
	monitor.Timing
	Missed int64
}

// startTimer runs the bare timer in a process of its own, where no garbage is collected. It returns what waits for its result.
func startTimer(ctx context.Context) (func() (timerResult, error), error) {
	var output bytes.Buffer
	process := exec.CommandContext(ctx, "/proc/self/exe", append([]string{"-timer"}, os.Args[1:]...)...)
	process.Stdout, process.Stderr = &output, os.Stderr
	return func() (result timerResult, err error) {
		if err := process.Wait(); err != nil {
			return result, err
		}
		return result, json.Unmarshal(output.Bytes(), &result)
	}, process.Start()
}

// bareTimer waits for each frame as a played cube does, and does nothing with it.
func bareTimer() error {
	debug.SetGCPercent(-1)
	in := instrument.Themis()
	in.Camera.Device, in.Realtime.Priority = "cube", *priority
	for _, refusal := range realtime.Claim(in, 0) {
		fmt.Fprintln(os.Stderr, "timer:", refusal)
	}
	var result timerResult
	late, start := new(histogram.Histogram), time.Now()
	for next := int64(1); time.Since(start) < *length; next++ {
		if newest := int64(time.Since(start).Seconds() * *rate); newest > next {
			result.Missed, next = result.Missed+newest-next, newest
		}
		due := start.Add(time.Duration(float64(next) / *rate * float64(time.Second)))
		realtime.SleepUntil(due)
		lateness := float64(time.Since(due)) / float64(time.Microsecond)
		late.Add(lateness)
		result.Max = max(result.Max, lateness)
	}
	result.P50, result.P99, result.P999 = late.Quantile(0.5), late.Quantile(0.99), late.Quantile(0.999)
	return json.NewEncoder(os.Stdout).Encode(result)
}
