package worker

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/rpc"
	"os"
	"os/signal"
	"runtime"
	"sync"
	"sync/atomic"
	"syscall"

	"github.com/aokit/aokit/cmd/internal/relay"
	"github.com/aokit/aokit/instrument"
	"github.com/aokit/aokit/internal/realtime"
	"github.com/aokit/aokit/internal/simd"
)

// Worker is what the supervisor calls. Its exported methods have the form that net/rpc asks for.
type Worker struct {
	relay.Site
	role      Role
	events    chan Event
	collector *realtime.Collector
	camera    *camera // or nil
	mirror    *mirror // or nil
	light     instrument.Light

	lock    sync.Mutex // orders opening, launching and halting
	current atomic.Pointer[launch]
}

// launch is the carrying out of one plan.
type launch struct {
	*Plan
	ctx     context.Context
	stop    func()
	threads sync.WaitGroup
	starts  []func()
	closers []io.Closer

	sensing     *sensing     // or nil
	controlling *controlling // or nil
}

// orphanSensor notices that the supervisor has gone, which net/rpc would tell only after every call had returned.
type orphanSensor struct {
	*os.File
	stop func()
}

func (o orphanSensor) Read(p []byte) (int, error) {
	n, err := o.File.Read(p)
	if err != nil {
		o.stop()
	}
	return n, err
}

// Main serves the supervisor until that goes, or a signal comes. It leaves a mirror at its reference shape.
func Main() int {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM, syscall.SIGHUP)
	defer stop()
	signal.Ignore(syscall.SIGPIPE, syscall.SIGTTOU)
	runtime.GOMAXPROCS(max(runtime.GOMAXPROCS(0), 6)) // so that a thread that wakes never waits for a slot in Go's scheduler
	w, server := &Worker{events: make(chan Event, 256), collector: realtime.NewCollector()}, rpc.NewServer()
	err := server.Register(w)
	if err == nil {
		go server.ServeConn(orphanSensor{os.NewFile(3, "supervisor"), stop})
		<-ctx.Done()
		w.lock.Lock() // for good
		w.halt()
		err = errors.Join(w.mirror.close(), w.camera.close())
	}
	if err != nil {
		fmt.Fprintf(os.Stderr, "aoloop serve: %s: %v\n", w.role, err)
		return 1
	}
	return 0
}

// tell never waits. There is room for far more events than a supervisor that lives lets pile up.
func (w *Worker) tell(e Event) {
	select {
	case w.events <- e:
	default:
	}
}

// Next waits for an event.
func (w *Worker) Next(_ bool, e *Event) error {
	*e = <-w.events
	return nil
}

// Open opens the role's devices.
func (w *Worker) Open(setup Setup, _ *bool) (err error) {
	w.lock.Lock()
	defer w.lock.Unlock()
	w.role, w.Address = setup.Role, setup.Address
	if w.Instrument, err = instrument.Parse("the instrument", setup.Instrument); err != nil {
		return err
	}
	if err := simd.Use(simd.Set(setup.Kernels)); err != nil {
		return err
	}
	go w.collector.Watch(context.Background(), uint64(w.Instrument.Realtime.Garbage)<<20, func() { w.tell(Event{Kind: Collected}) })
	return w.openDevices(setup)
}

// Launch starts on a plan in place of the last. It returns the name of the law, if the worker has the controller.
func (w *Worker) Launch(plan Plan, law *string) (err error) {
	w.lock.Lock()
	defer w.lock.Unlock()
	w.halt()
	w.Instrument.Controller = instrument.Controller{}
	if err := json.Unmarshal(plan.Settings, &w.Instrument.Controller); err != nil {
		return err
	}
	l := &launch{Plan: &plan}
	l.ctx, l.stop = context.WithCancel(context.Background())
	if err = w.assemble(l); err != nil {
		l.end()
		return err
	}
	if l.controlling != nil {
		*law = l.controlling.loop.Controller().Settings().Name
	}
	w.collector.Idle.Store(!plan.Loops())
	w.collector.Collect()
	if w.Instrument.Realtime.LockMemory {
		if err := realtime.LockMemory(); err != nil {
			w.tell(Event{Kind: Note, Text: err.Error()})
		}
	}
	for _, start := range l.starts {
		l.threads.Go(start)
	}
	w.current.Store(l)
	return nil
}

// Halt ends the plan, and keeps the devices.
func (w *Worker) Halt(_ bool, _ *bool) error {
	w.lock.Lock()
	defer w.lock.Unlock()
	w.halt()
	return nil
}

func (w *Worker) halt() {
	if l := w.current.Swap(nil); l != nil {
		l.end()
	}
}

func (l *launch) end() {
	l.stop()
	l.threads.Wait()
	for _, closer := range l.closers {
		_ = closer.Close() // a stream
	}
}

// assemble joins the role's stages: by calls where they share the process, and otherwise by streams.
func (w *Worker) assemble(l *launch) error {
	if w.light != nil && !l.Lent {
		if err := w.light.Select(l.ctx, l.Source, 1); err != nil {
			return err
		}
	}
	if w.mirror != nil {
		if err := w.mirror.adopt(l.Set); err != nil {
			return err
		}
	}
	switch {
	case w.role == Fused && l.Loops():
		return w.fuse(l)
	case w.role == Sensor && l.Loops():
		return w.serveSensor(l)
	case w.role == Controller && l.Loops():
		return w.serveController(l)
	}
	if w.camera != nil {
		w.thread(l, Camera, func() error { return w.camera.serve(l) })
	}
	if w.mirror != nil {
		w.thread(l, Mirror, func() error { return w.mirror.serve(l, w.tell) })
	}
	return nil
}

// thread has a stage run on a thread of its own, once the launch is complete.
func (w *Worker) thread(l *launch, stage Role, run func() error) {
	l.starts = append(l.starts, func() {
		for _, refusal := range realtime.Claim(w.Instrument, map[Role]int{Sensor: 1, Controller: 2, Mirror: 3}[stage]) {
			w.tell(Event{Kind: Note, Text: refusal.Error()})
		}
		switch err := run(); {
		case err == nil && l.ctx.Err() == nil:
			w.tell(Event{Kind: Ended})
		case err != nil && l.ctx.Err() == nil:
			w.tell(Event{Kind: Failed, Text: err.Error()})
		case err != nil && !errors.Is(err, context.Canceled):
			fmt.Fprintf(os.Stderr, "aoloop serve: %s: %v\n", w.role, err)
		}
	})
}

// Select works the simulator's light.
func (w *Worker) Select(light Light, _ *bool) error {
	return w.light.Select(context.Background(), light.Source, light.Level)
}
