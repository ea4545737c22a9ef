package realtime

import (
	"fmt"

	"golang.org/x/sys/unix"
)

func tightenTimers() { _ = unix.Prctl(unix.PR_SET_TIMERSLACK, 1, 0, 0, 0) }

func prioritise(priority int) error {
	attributes := unix.SchedAttr{Policy: unix.SCHED_FIFO, Priority: uint32(priority), Flags: unix.SCHED_FLAG_RESET_ON_FORK}
	if err := unix.SchedSetAttr(0, &attributes, 0); err != nil {
		return fmt.Errorf("realtime.priority = %d is refused (%w), so the loop runs at ordinary priority; raise ulimit -r, or grant CAP_SYS_NICE", priority, err)
	}
	return nil
}

func pin(cpu int) error {
	var set unix.CPUSet
	set.Set(cpu)
	if err := unix.SchedSetaffinity(0, &set); err != nil {
		return fmt.Errorf("realtime.cpus: CPU %d is refused (%w), so its thread is not pinned; choose one that this process may use", cpu, err)
	}
	return nil
}

// LockMemory keeps in memory all that the process has now. Later mappings are not locked, as reaching the
// limit would then end the process.
func LockMemory() error {
	if err := unix.Mlockall(unix.MCL_CURRENT); err != nil {
		return fmt.Errorf("realtime.lock_memory is refused (%w), so memory may be paged out; raise ulimit -l to unlimited, or grant CAP_IPC_LOCK", err)
	}
	return nil
}
