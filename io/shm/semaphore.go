package shm

import (
	"math"
	"time"
)

// A semaphore is the sem_t of 64-bit glibc: one word with the value in its low half and the number of
// waiters in its high half, then a mark that it is shared between processes.
const (
	processShared = 128
	oneWaiter     = 1 << 32
	maxPosts      = 10 // the library lets no more pile up
)

// post does what sem_post does. It never loops, so no reader can hold it up.
func (m *mapping) post(semaphore int) {
	at := m.atSemaphores + semaphore*semaphoreSize
	if uint32(m.word(at).Load()) < maxPosts && m.word(at).Add(1) >= oneWaiter {
		futexWake(m.half(at), 1)
	}
}

// await sleeps until the semaphore is posted or the time passes, and takes every post that has piled up.
func (m *mapping) await(semaphore int, limit time.Duration) {
	at := m.atSemaphores + semaphore*semaphoreSize
	word := m.word(at)
	if uint32(word.Add(oneWaiter)) == 0 {
		futexWait(m.half(at), 0, limit)
	}
	word.Add(^uint64(oneWaiter - 1))
	word.And(^uint64(math.MaxUint32))
}

// claim returns a semaphore that no live process reads, or -1. It starts from the last, as programs
// that take one without asking favour the first.
func (m *mapping) claim() int {
	for i := m.semaphores - 1; i >= 0 && m.file.writable; i-- {
		owner := m.half(m.atReadPIDs + 4*i)
		if pid := owner.Load(); (pid <= 0 || !alive(pid)) && owner.CompareAndSwap(pid, m.pid) {
			return i
		}
	}
	return -1
}

func (m *mapping) release(semaphore int) {
	m.half(m.atReadPIDs+4*semaphore).CompareAndSwap(m.pid, -1)
}
