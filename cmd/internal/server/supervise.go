package server

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/aokit/aokit/cmd/internal/monitor"
	"github.com/aokit/aokit/cmd/internal/worker"
	"github.com/aokit/aokit/internal/simd"
	"github.com/aokit/aokit/internal/stage"
)

// supervise answers every loss alike: the stages that are left take the mirror to its reference shape, and all start again.
func (s *Server) supervise(ctx context.Context) {
	for last := (time.Time{}); ; last = time.Now() {
		select {
		case <-ctx.Done():
			return
		case <-s.trouble:
		}
		s.changing.Lock()
		if err := s.halt(); err != nil {
			s.alarm(err.Error())
		}
		s.changing.Unlock()
		select {
		case <-ctx.Done():
			return
		case <-time.After(time.Second - time.Since(last)):
		}
		s.changing.Lock()
		select {
		case <-s.trouble: // what follows mends that too
		default:
		}
		s.amend(func(p *worker.Plan) { p.Interrupted = true })
		_ = s.relaunch(ctx) // it has raised the alarm, and asked for another try
		s.changing.Unlock()
	}
}

// relaunch starts all stages on the present plan. If that fails, the supervisor goes on trying.
func (s *Server) relaunch(ctx context.Context) error {
	if err := s.halt(); err != nil {
		s.alarm(err.Error())
	}
	err := s.revive(ctx)
	if err == nil {
		err = s.launch(ctx)
	}
	if err != nil && ctx.Err() == nil {
		s.alarm(err.Error())
		s.askForMending()
	}
	return err
}

func (s *Server) askForMending() {
	select {
	case s.trouble <- struct{}{}:
	default:
	}
}

// lose marks a child as broken.
func (s *Server) lose(c *child, cause string) {
	if !c.broken.Swap(true) {
		s.alarm(cause)
		s.withBoard(func(b *board) { b.Reason = cause })
		s.askForMending()
	}
}

// checkPulse kills a controller that has long given neither a row nor word that it waits for frames. It counts
// the time that it is told of, so that a pause of the supervisor's own does not count.
func (s *Server) checkPulse(elapsed time.Duration) {
	const warming = 64 // frames, at most
	hung := false
	s.withBoard(func(b *board) {
		if b.silence += elapsed; !s.launched || s.session == nil {
			b.silence = 0
		}
		hung = b.silence > s.patience()+warming*s.site.Period()
	})
	if c := s.holder(worker.Controller); hung {
		s.lose(c, fmt.Sprintf("dead controller: the %s server hangs, and is killed", c.role))
		c.end(0)
	}
}

// revive starts each worker that is missing or broken, and has it open its devices.
func (s *Server) revive(ctx context.Context) error {
	text, err := s.site.Instrument.TOML()
	if err != nil {
		return err
	}
	for i, role := range s.roles {
		old := s.child(role)
		if old != nil && !old.broken.Load() {
			continue
		} else if old != nil {
			old.end(s.patience())
		}
		c, err := s.spawn(role)
		if err != nil {
			return err
		}
		s.withBoard(func(b *board) {
			if s.children[role] = c; old != nil {
				b.Processes[i+1].Restarts++
			}
		})
		if _, err := call[bool](ctx, c, "Open", worker.Setup{
			Role: role, Instrument: text, Folder: s.Bench.Folder, Address: s.Address, Kernels: string(simd.Active()), Restarted: old != nil,
		}); err != nil {
			c.end(s.patience())
			return err
		}
	}
	return nil
}

// launch starts the camera last, so that no frame comes before its stages are ready.
func (s *Server) launch(ctx context.Context) (err error) {
	plan := s.plan()
	var next *session
	if plan.Loops() {
		if next, err = s.newSession(&plan); err != nil {
			return err
		}
	}
	s.withBoard(func(b *board) {
		if s.session, b.State, b.stepped = next, monitor.Starting, false; !plan.Interrupted {
			b.Reason = ""
		}
	})
	for _, role := range s.roles {
		law, err := call[string](ctx, s.child(role), "Launch", plan)
		if err == nil && next != nil && role.Has(worker.Controller) {
			s.withBoard(func(b *board) { b.Controller = law })
			err = next.begin()
		}
		if err != nil {
			return err
		}
	}
	s.withBoard(func(*board) { s.launched, s.Plan.Interrupted = true, false })
	return nil
}

// halt stops the controller first, which relaxes the mirror while all else still runs. Its error is the recording's.
func (s *Server) halt() error {
	s.withBoard(func(*board) { s.launched = false })
	order := slices.DeleteFunc(slices.Clone(s.roles), func(role worker.Role) bool { return role == worker.Mirror })
	for _, role := range append(order, worker.Mirror) {
		if c := s.child(role); c != nil {
			ctx, stop := context.WithTimeout(context.Background(), s.patience())
			if _, err := call[bool](ctx, c, "Halt", true); err != nil {
				s.lose(c, err.Error())
				c.end(0)
			}
			stop()
		}
	}
	var last *session
	if s.withBoard(func(*board) { last, s.session = s.session, nil }); last == nil {
		return nil
	}
	return last.end()
}

func (s *Server) hear(c *child, event worker.Event) {
	switch event.Kind {
	case worker.Note:
		s.withBoard(func(b *board) {
			if !b.noted[event.Text] {
				b.noted[event.Text] = true
				s.say(event.Text)
			}
		})
	case worker.Fault:
		s.alarm(event.Text)
		s.withBoard(func(b *board) {
			if b.State == monitor.Closed || b.State == monitor.Holding || event.Text != stage.LostFrames {
				b.State, b.Reason = monitor.Open, event.Text
			}
		})
	case worker.Waiting:
		s.withBoard(func(b *board) { b.silence = 0 })
	case worker.Collected:
		s.withBoard(func(b *board) { b.Processes[1+slices.Index(s.roles, c.role)].Collections++ })
		s.say(fmt.Sprintf("the %s server had to collect garbage while it worked; raise realtime.garbage", c.role))
	case worker.Changed:
		s.withBoard(func(*board) {
			if s.session != nil && len(s.session.changes) < cap(s.session.changes) {
				s.session.changes <- event
			}
			set := *s.Plan.Set
			set.Imat, set.Predictor = event.Imat, nil
			s.Plan.Set, s.Plan.Settings = &set, event.Settings
		})
	case worker.Ended:
		s.stop()
	case worker.Failed:
		s.lose(c, fmt.Sprintf("the %s server failed: %s", c.role, event.Text))
	}
}
