package realtime

import (
	"errors"
	"runtime"
	"time"

	"golang.org/x/sys/unix"

	"github.com/aokit/aokit/instrument"
)

// LockStep reports whether the instrument's camera makes each frame on demand. Such a loop may never sleep.
func LockStep(in *instrument.Instrument) bool {
	return in.Camera.Device == "sim" || in.Camera.Device == "cube" && in.Camera.Cube.LockStep
}

// Claim gives the calling goroutine its thread for good, with the priority and the CPU that the instrument sets
// for the stage of this index. It returns what was refused; the goroutine can run on all the same.
func Claim(in *instrument.Instrument, index int) (refused []error) {
	runtime.LockOSThread()
	tightenTimers()
	note := func(err error) {
		if err != nil {
			refused = append(refused, err)
		}
	}
	if priority := in.Realtime.Priority; priority > 0 && LockStep(in) {
		note(errors.New("realtime.priority is not used with a camera in lock step, as a loop that never sleeps would starve the machine"))
	} else if priority > 0 {
		note(prioritise(min(priority+max(index-1, 0), 99))) // so that a command overtakes the deferred work of the stages before
	}
	if cpus := in.Realtime.CPUs; len(cpus) > 0 {
		note(pin(cpus[index%len(cpus)]))
	}
	return refused
}

// SleepUntil sleeps in the kernel, because Go's timers can be a millisecond late.
func SleepUntil(due time.Time) {
	for left := time.Until(due); left > 0; left = time.Until(due) {
		nap := unix.NsecToTimeval(int64(left))
		_, _ = unix.Select(0, nil, nil, nil, &nap)
	}
}

// Yielder passes a claimed thread through Go's scheduler while it has nothing to do. Otherwise the runtime would
// preempt it every 10 ms, usually in the middle of a frame.
type Yielder struct{ last time.Time }

// Idle is called when a frame's work is done.
func (y *Yielder) Idle() {
	if time.Since(y.last) > 7*time.Millisecond {
		runtime.Gosched()
		y.last = time.Now()
	}
}
