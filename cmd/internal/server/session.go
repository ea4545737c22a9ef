package server

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/aokit/aokit/calib"
	"github.com/aokit/aokit/cmd/internal/link"
	"github.com/aokit/aokit/cmd/internal/relay"
	"github.com/aokit/aokit/cmd/internal/worker"
	"github.com/aokit/aokit/instrument"
	"github.com/aokit/aokit/internal/product"
	"github.com/aokit/aokit/io/shm"
	"github.com/aokit/aokit/loop"
	"github.com/aokit/aokit/telemetry"
)

// Recording says what to record.
type Recording struct {
	Path    string
	Options telemetry.FileOptions

	series int // that have been started under its name
}

// nextPath names the next series. A loop that starts again has a new controller, so its rows go on in a new one.
func (r *Recording) nextPath() string {
	if r.series++; r.series == 1 {
		return r.Path
	}
	extension := filepath.Ext(r.Path)
	return fmt.Sprintf("%s-restart%d%s", strings.TrimSuffix(r.Path, extension), r.series-1, extension)
}

// session follows the rows of one launch of the controller into the status and the recorder.
type session struct {
	*Server
	header   telemetry.Header
	recorder *telemetry.Recorder // changed only by the session's goroutine, under the server's state lock
	changes  chan worker.Event
	adopted  int

	ending  chan struct{}
	running sync.WaitGroup
	rows    *relay.RowReader
	raw     *shm.Reader // while pixels are wanted
	pixels  []uint16
	exposed int64 // the number of the frame in pixels
	problem string
}

func (s *Server) newSession(plan *worker.Plan) (*session, error) {
	in := *s.site.Instrument
	in.Controller = instrument.Controller{}
	if err := json.Unmarshal(plan.Settings, &in.Controller); err != nil {
		return nil, err
	}
	header, err := loop.Describe(&in, plan.Set)
	if err != nil {
		return nil, err
	}
	header.Provenance.Command = s.Line
	n := &session{Server: s, header: header, changes: make(chan worker.Event, 256), ending: make(chan struct{}), exposed: -1}
	n.recorder, err = n.newRecorder(header)
	return n, err
}

// newRecorder goes on with any recording. Only the first of all must succeed: after that, the loop matters more.
func (n *session) newRecorder(header telemetry.Header) (*telemetry.Recorder, error) {
	header.Provenance.Inputs = slices.Clone(header.Provenance.Inputs)
	for i, input := range header.Provenance.Inputs {
		if !unchanged(input) { // so it cannot be embedded, but its hash still tells which it was
			header.Provenance.Inputs[i].Name = ""
		}
	}
	options, path, first := telemetry.RecorderOptions{Incidents: n.Incidents}, "", false
	n.withBoard(func(*board) {
		if r := n.recording; r != nil {
			path, options.Files, first = r.nextPath(), r.Options, r.series == 1
		}
	})
	if path != "" {
		var recorder *telemetry.Recorder
		err := telemetry.CheckSeries(path, false)
		if err == nil {
			recorder, err = telemetry.NewRecorder(path, header, options)
		}
		if err == nil || first {
			return recorder, err
		}
		n.alarm("the recording cannot go on: " + err.Error())
	}
	return telemetry.NewRecorder("", header, options)
}

func unchanged(input calib.Input) bool {
	file, err := product.OpenGrowing(input.Name, "")
	if err != nil {
		return false
	}
	defer func() { _ = file.Close() }()
	return file.ID == "" || file.ID == input.Hash
}

// begin follows the stream that the controller has just made.
func (n *session) begin() (err error) {
	if n.rows, err = n.site.OpenRows(); err != nil {
		return err
	}
	n.running.Go(func() {
		row, ticks := n.header.NewRow(), time.Tick(2*time.Millisecond) // polling spares the frame path a wake-up
		for last := false; !last; {
			select {
			case <-ticks:
			case <-n.ending:
				last = true
			}
			for notes, err := n.rows.Get(row); err == nil; notes, err = n.rows.Get(row) {
				n.follow(row, notes)
			}
			if err := n.recorder.Err(); err != nil && err.Error() != n.problem {
				n.problem = err.Error()
				n.say(n.problem + "; the loop runs on")
			}
		}
	})
	return nil
}

func (n *session) follow(row *telemetry.Row, notes relay.Notes) {
	whole := row.Lost == 0
	for ; n.adopted < notes.Changes; n.adopted++ {
		whole = n.adopt() && whole
	}
	if !whole {
		n.resume(row.Lost)
	}
	every := 0
	n.withBoard(func(b *board) {
		if b.add(row, notes); n.recording != nil {
			every = n.recording.Options.PixelsEvery
		}
	})
	row.Pixels = n.pixelsOf(row.Frame, every)
	if n.recorder.Record(row); row.Alarm {
		n.alarm(row.Event)
	}
}

// adopt tells the recorder of the controller's next change, and reports whether it could.
func (n *session) adopt() bool {
	var event worker.Event
	select {
	case event = <-n.changes:
	case <-time.After(2 * time.Second):
		return false
	}
	h := &n.header
	h.Controller, h.Predictor, h.Plant.Imat, h.Plant.Delay = instrument.Controller{}, nil, event.Imat.Matrix, event.Imat.Delay
	h.Provenance.Inputs = slices.DeleteFunc(slices.Clone(h.Provenance.Inputs), func(in calib.Input) bool { return in.Role == product.Imat })
	if event.Imat.ID != "" {
		h.Provenance.Inputs = append(h.Provenance.Inputs, calib.Input{Role: product.Imat, Name: event.Imat.Name, Hash: event.Imat.ID})
	}
	if json.Unmarshal(event.Settings, &h.Controller) != nil {
		return false
	}
	change := &telemetry.Change{Controller: h.Controller, Plant: h.Plant, Inputs: h.Provenance.Inputs}
	controller, err := change.Prepare()
	if err != nil {
		return false
	}
	n.recorder.Change(change)
	n.withBoard(func(b *board) { b.Controller = controller.Settings().Name })
	return true
}

// resume goes on after rows were overwritten unread. The controller's state is then unknown, as the files say.
func (n *session) resume(lost int64) {
	n.alarm(fmt.Sprintf("the recorder fell behind and lost %d rows; what follows cannot be verified until aoloop set --reload", lost))
	header := n.header
	header.Resumed, header.Controller, header.Predictor = true, instrument.Controller{}, nil
	next, err := n.newRecorder(header)
	if err != nil {
		n.alarm(err.Error())
		return
	}
	last := n.recorder
	n.withBoard(func(*board) { n.recorder = next })
	n.running.Go(func() { _ = last.Close() }) // any failure has been told
}

// pixelsOf returns a raw frame if it is wanted and still in the camera's ring.
func (n *session) pixelsOf(frame int64, every int) []uint16 {
	if every == 0 || frame%int64(every) != 0 {
		return nil
	}
	if n.raw == nil {
		raw, err := shm.Open(n.Address.Folder, n.Address.Stream(link.Raw))
		if err != nil {
			return nil
		}
		n.raw, n.pixels = raw, make([]uint16, raw.Shape().Len())
		_ = raw.Rewind() // if it fails, so does the read
	}
	for n.exposed < frame {
		found, err := n.raw.Next(context.Background(), 0, shm.Bytes(n.pixels))
		if n.exposed = found.Number; err != nil {
			n.exposed = -1
			return nil
		}
	}
	if n.exposed != frame {
		return nil
	}
	return n.pixels
}

// end takes the rows that are left, and finishes the recording.
func (n *session) end() error {
	close(n.ending)
	n.running.Wait()
	err := n.recorder.Close()
	n.withBoard(func(b *board) { b.Recording = n.recorder.Status() })
	if n.raw != nil {
		err = errors.Join(err, n.raw.Close())
	}
	if n.rows != nil {
		err = errors.Join(err, n.rows.Close())
	}
	return err
}
