package shm

import (
	"errors"
	"sync/atomic"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

// Without FUTEX_PRIVATE_FLAG, as the words are shared between processes.
const opWait, opWake = 0, 1

// futexWait sleeps if the word has the expected value. It may return early, so the caller looks again.
func futexWait(word *atomic.Int32, expected uint32, limit time.Duration) {
	timeout := unix.NsecToTimespec(int64(limit))
	_, _, _ = unix.Syscall6(unix.SYS_FUTEX, uintptr(unsafe.Pointer(word)), opWait, uintptr(expected), uintptr(unsafe.Pointer(&timeout)), 0, 0)
}

func futexWake(word *atomic.Int32, sleepers int) {
	_, _, _ = unix.RawSyscall(unix.SYS_FUTEX, uintptr(unsafe.Pointer(word)), opWake, uintptr(sleepers))
}

func alive(pid int32) bool { return !errors.Is(unix.Kill(int(pid), 0), unix.ESRCH) }

// taiOffset returns CLOCK_TAI minus UTC: 37 s where the kernel has been told, and otherwise 0.
func taiOffset() time.Duration {
	var tai unix.Timespec
	if unix.ClockGettime(unix.CLOCK_TAI, &tai) != nil {
		return 0
	}
	return time.Until(time.Unix(tai.Unix())).Round(time.Second)
}
