package server

import (
	"context"
	"errors"
	"fmt"
	"net/rpc"
	"os"
	"os/exec"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/aokit/aokit/cmd/internal/worker"
)

// child is one life of a worker.
type child struct {
	role    worker.Role
	process *os.Process
	client  *rpc.Client
	exited  chan struct{}
	broken  atomic.Bool // it has ended or must be ended, and the cause has been told
}

// spawn starts a worker. It shares the server's lock, so that no new server starts while it may still hold a device.
func (s *Server) spawn(role worker.Role) (*child, error) {
	syscall.ForkLock.RLock()
	pair, err := syscall.Socketpair(syscall.AF_UNIX, syscall.SOCK_STREAM, 0)
	if err == nil {
		syscall.CloseOnExec(pair[0])
		syscall.CloseOnExec(pair[1])
		err = syscall.SetNonblock(pair[0], true) // so that Close interrupts a read
	}
	if syscall.ForkLock.RUnlock(); err != nil {
		return nil, err
	}
	ours, theirs := os.NewFile(uintptr(pair[0]), "worker"), os.NewFile(uintptr(pair[1]), "supervisor")
	defer func() { _ = theirs.Close() }()
	process := exec.Command("/proc/self/exe", worker.Argument, string(role)) // this very program, even if it has been replaced
	process.Args[0], process.Stderr, process.ExtraFiles = "aoloop", os.Stderr, []*os.File{theirs, s.lock}
	process.SysProcAttr = &syscall.SysProcAttr{Setpgid: true} // Ctrl-C is for the supervisor, which stops them in order
	if err := process.Start(); err != nil {
		return nil, errors.Join(fmt.Errorf("starting the %s server: %w", role, err), ours.Close())
	}
	c := &child{role: role, process: process.Process, client: rpc.NewClient(ours), exited: make(chan struct{})}
	go func() {
		_ = process.Wait()
		close(c.exited)
		s.lose(c, fmt.Sprintf("the %s server ended (%v)", role, process.ProcessState))
	}()
	go func() {
		for {
			var event worker.Event
			if c.client.Call("Worker.Next", true, &event) != nil {
				return
			}
			s.hear(c, event)
		}
	}()
	return c, nil
}

// call calls one of the worker's methods.
func call[Result, Arguments any](ctx context.Context, c *child, method string, with Arguments) (Result, error) {
	var none Result
	result := new(Result)
	select {
	case done := <-c.client.Go("Worker."+method, with, result, nil).Done:
		if _, own := errors.AsType[rpc.ServerError](done.Error); done.Error != nil && !own {
			return none, fmt.Errorf("the %s server has gone; see aoloop status", c.role)
		}
		return *result, done.Error
	case <-ctx.Done():
		return none, fmt.Errorf("the %s server did not answer: %w", c.role, ctx.Err())
	}
}

// end asks the worker to stop, and kills it if it has not in time.
func (c *child) end(patience time.Duration) {
	c.broken.Store(true)
	_ = c.client.Close()
	select {
	case <-c.exited:
	case <-time.After(patience):
		_ = c.process.Kill()
		<-c.exited
	}
}
