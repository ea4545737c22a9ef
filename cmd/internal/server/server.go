package server

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"os"
	"runtime/debug"
	"slices"
	"sync"
	"time"

	"github.com/aokit/aokit/calib"
	"github.com/aokit/aokit/cmd/internal/devices"
	"github.com/aokit/aokit/cmd/internal/link"
	"github.com/aokit/aokit/cmd/internal/monitor"
	"github.com/aokit/aokit/cmd/internal/relay"
	"github.com/aokit/aokit/cmd/internal/worker"
	"github.com/aokit/aokit/telemetry"
)

// Options say what to serve.
type Options struct {
	Address link.Address
	Bench   devices.Bench
	Plan    worker.Plan                        // whose Set and Settings are filled in by the server
	First   func() (*calib.Set, error)         // the products to start with, or nil if there are none
	Reload  func(Products) (*calib.Set, error) // an empty path means the server's own

	Recording *Recording // from the first frame, or nil
	Incidents telemetry.IncidentOptions
	Line      string               // the command line, for the telemetry
	Say       func(message string) // may be slow
	Ready     func(monitor.Status)
}

// Server is a supervisor.
type Server struct {
	Options
	site    relay.Site
	roles   []worker.Role // in the order of launching
	lock    *os.File
	stop    func()
	stopped chan struct{}
	trouble chan struct{} // a child is broken
	log     chan string

	changing sync.Mutex // orders those who halt and launch; a status never waits for it

	state     sync.Mutex // guards the rest, and is held only briefly
	children  map[worker.Role]*child
	session   *session // or nil
	launched  bool
	recording *Recording
	board     *board
}

// Serve runs until ctx ends, a client says stop, or the camera has no more frames. It returns the last status.
func Serve(ctx context.Context, options Options) (_ monitor.Status, err error) {
	in := options.Bench.Instrument
	s := &Server{
		Options: options, site: relay.Site{Address: options.Address, Instrument: in}, children: map[worker.Role]*child{},
		stopped: make(chan struct{}), trouble: make(chan struct{}, 1), log: make(chan string, 64), recording: options.Recording,
	}
	switch {
	case !in.Server.Separate:
		s.roles = []worker.Role{worker.Fused}
	case in.Camera.Device == "sim":
		s.roles = []worker.Role{worker.Controller, worker.Sensor, worker.Simulator}
	default:
		s.roles = []worker.Role{worker.Mirror, worker.Controller, worker.Sensor, worker.Camera}
	}
	debug.SetGCPercent(20) // most of the heap is the recorder's buffers, which need no room to grow
	s.board = newBoard(s.site, s.roles)
	ctx, s.stop = context.WithCancel(ctx)
	defer s.stop()
	defer s.speak()()
	listener, err := s.claim()
	if err != nil {
		return monitor.Status{}, err
	}
	var clients, watchers sync.WaitGroup
	defer s.release(listener, &clients)
	s.changing.Lock()
	go s.accept(ctx, listener, &clients)
	err = s.start(ctx)
	if s.changing.Unlock(); err == nil {
		watchers.Go(func() { s.watchCamera(ctx) })
		s.Ready(s.status())
		s.supervise(ctx)
	}
	s.stop()
	watchers.Wait()
	s.changing.Lock()
	defer s.changing.Unlock()
	err = errors.Join(err, s.halt())
	for _, role := range slices.Backward(s.roles) {
		if c := s.child(role); c != nil {
			c.end(s.patience())
		}
	}
	return s.status(), err
}

// speak passes messages on from a goroutine of its own, and returns the function that ends it.
func (s *Server) speak() (end func()) {
	done := make(chan struct{})
	go func() {
		defer close(done)
		for message := <-s.log; message != ""; message = <-s.log {
			s.Say(message)
		}
	}()
	return func() {
		s.say("")
		select {
		case <-done:
		case <-time.After(time.Second):
		}
	}
}

func (s *Server) say(message string) {
	select {
	case s.log <- message:
	default: // the terminal is blocked, and the status has the alarms
	}
}

// patience bounds the wait for a worker that has only to finish a frame and relax.
func (s *Server) patience() time.Duration {
	return 5*time.Second + 3*s.site.Patience() + time.Duration(s.site.Instrument.Safety.RelaxFrames)*20*time.Millisecond
}

func (s *Server) start(ctx context.Context) error {
	set, err := s.First()
	if err != nil {
		return err
	}
	if set == nil && (s.recording != nil || s.Plan.Closed) {
		return errNoProducts
	}
	settings, err := json.Marshal(s.site.Instrument.Controller)
	s.amend(func(p *worker.Plan) { p.Set, p.Settings = set, settings })
	if err = cmp.Or(err, s.revive(ctx)); err != nil {
		return err
	}
	if len(s.site.Instrument.Light.Command(s.Plan.Source)) > 0 && s.site.Instrument.Camera.Device != "sim" {
		if err := s.selectLight(ctx, worker.Light{Source: s.Plan.Source, Level: 1}); err != nil {
			return err
		}
	}
	return s.launch(ctx)
}

func (s *Server) withBoard(use func(*board)) {
	s.state.Lock()
	defer s.state.Unlock()
	use(s.board)
}

func (s *Server) amend(edit func(*worker.Plan)) { s.withBoard(func(*board) { edit(&s.Plan) }) }

func (s *Server) plan() (plan worker.Plan) {
	s.amend(func(p *worker.Plan) { plan = *p })
	return plan
}

func (s *Server) child(role worker.Role) (c *child) {
	s.withBoard(func(*board) { c = s.children[role] })
	return c
}

// holder returns the child that has a stage.
func (s *Server) holder(stage worker.Role) *child {
	return s.child(s.roles[slices.IndexFunc(s.roles, func(role worker.Role) bool { return role.Has(stage) })])
}
