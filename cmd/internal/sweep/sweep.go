package sweep

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/aokit/aokit/cmd/internal/analysis"
	"github.com/aokit/aokit/control"
	"github.com/aokit/aokit/instrument"
	"github.com/aokit/aokit/internal/linalg"
	"github.com/aokit/aokit/telemetry"
)

// FewestFrames is the least for tuning, and again for scoring.
const FewestFrames = 100

// Sweep describes the work.
type Sweep struct {
	From     *telemetry.Reader // stays unread; each pass takes a copy
	Plant    control.Plant
	Grid     Grid
	Tune     int                // frames that are not scored
	Progress func(permille int) // may be nil
}

// DefaultTune returns the number of tuning frames for a recording.
func DefaultTune(rows int) int { return min(rows/2, 5000) }

// Run scores one shard of the grid on all cores. The scores depend on neither the cores nor the shards.
func (s *Sweep) Run(ctx context.Context, shard Shard) (*Part, error) {
	part := &Part{Shard: shard, Unit: "rad2", Tune: s.Tune, Actuators: s.Grid.Actuators, Results: []Result{}}
	var model *analysis.Model
	var modelErr error
	var modelling sync.WaitGroup
	modelling.Go(func() { model, modelErr = analysis.NewModel(s.Plant) })
	grid, err := s.candidates(ctx)
	if modelling.Wait(); err != nil {
		return nil, err
	}
	probe, err := analysis.NewProbe(s.Plant.Instrument, s.From.Subs, s.From.FrameRate)
	if err = cmp.Or(err, modelErr); err != nil {
		model, part.Unit = nil, "px2"
		part.Warning = fmt.Sprintf("the scores are slopes and not phase, which favours laws that follow aliasing, because %v", err)
	}
	var own []*candidate
	for index := shard.Index - 1; index < len(grid); index += shard.Count {
		own = append(own, &candidate{index: index, settings: grid[index]})
	}
	part.Size = len(grid)
	passes := splitByMemory(own)
	for k, pass := range passes {
		err := s.pass(ctx, pass, s.newTeacher(model, probe), func(frames int) {
			if s.Progress != nil {
				s.Progress((1000*k + 1000*min(frames, s.From.Rows)/s.From.Rows) / len(passes))
			}
		})
		if err != nil {
			return nil, err
		}
		for _, c := range pass {
			part.Results = append(part.Results, c.result(model != nil))
			*c = candidate{}
		}
	}
	return part, nil
}

// splitByMemory puts the costliest laws first, and bounds how many run in one pass over the recording.
func splitByMemory(all []*candidate) (passes [][]*candidate) {
	slices.SortStableFunc(all, func(a, b *candidate) int {
		return slices.Index(Laws, b.settings.Name) - slices.Index(Laws, a.settings.Name)
	})
	const predictor = 16 // times the memory of another law
	room := 0
	for _, c := range all {
		size := 1
		if c.settings.Name == "predictive" {
			size = predictor
		}
		if room < size {
			passes, room = append(passes, nil), predictor*max(9, runtime.GOMAXPROCS(0))
		}
		passes[len(passes)-1], room = append(passes[len(passes)-1], c), room-size
	}
	return passes
}

func (s *Sweep) open() (*analysis.Stream, func(), error) {
	from, err := s.From.Again()
	if err != nil {
		return nil, nil, err
	}
	plant := s.Plant
	if plant.Imat == s.From.Plant.Imat {
		plant.Imat = from.Current().Plant.Imat // so that the stream follows the recording's changes of it
	}
	stream, err := analysis.NewStream(from, plant)
	if err != nil {
		from.Close()
	}
	return stream, from.Close, err
}

// candidates spells out the grid. A law's default grid is scaled by what it tunes itself to in the first frames.
func (s *Sweep) candidates(ctx context.Context) (grid []instrument.Controller, err error) {
	const pilotFrames = 500
	stream, closeStream, err := s.open()
	if err != nil {
		return nil, err
	}
	defer closeStream()
	block, err := stream.Next(ctx)
	if err != nil {
		return nil, err
	}
	block.Frames = block.Frames[:min(len(block.Frames), s.Tune, pilotFrames)]
	laws, imat := s.Grid.laws(), linalg.From(s.Plant.Imat)
	grids := make([][]instrument.Controller, len(laws))
	each(len(laws), func(k int) {
		if grids[k] = s.Grid.listed(laws[k]); s.Grid.lists(laws[k]) {
			return
		}
		pilot := candidate{settings: grids[k][0]}
		if pilot.run(ctx, s.Plant, imat, lesson{Block: block, scoreFrom: len(block.Frames)}); pilot.err == nil {
			grids[k] = s.Grid.around(pilot.controller.Settings(), s.Plant.Delay)
		}
	})
	return slices.Concat(grids...), ctx.Err()
}

// teacher finds the target of each block in turn.
type teacher func(*analysis.Block) (*analysis.Target, error)

func (s *Sweep) newTeacher(model *analysis.Model, probe *analysis.Probe) teacher {
	if model == nil {
		tracker := analysis.NewSlopeTracker(s.Plant.Imat)
		return func(b *analysis.Block) (*analysis.Target, error) { return tracker.Target(b), nil }
	}
	tracker := analysis.NewTracker(model, probe)
	return func(b *analysis.Block) (*analysis.Target, error) {
		return tracker.Target(b, probe.Measure(b, 0, len(b.Frames)))
	}
}

// pass reads the recording once. While the candidates take one block, the next is prepared.
func (s *Sweep) pass(ctx context.Context, candidates []*candidate, teach teacher, progress func(frames int)) error {
	stream, closeStream, err := s.open()
	if err != nil {
		return err
	}
	defer closeStream()
	imat, now := linalg.From(s.Plant.Imat), lesson{Block: new(analysis.Block)}
	for frames := 0; err == nil; {
		frames += len(now.Frames)
		next := lesson{scoreFrom: s.Tune - frames}
		each(1+len(candidates), func(k int) {
			if k > 0 {
				candidates[k-1].run(ctx, s.Plant, imat, now)
			} else if next.Block, err = stream.Next(ctx); err == nil {
				next.target, err = teach(next.Block)
			}
		})
		now = next
		progress(frames)
	}
	if errors.Is(err, io.EOF) {
		return ctx.Err()
	}
	return err
}

// each does the jobs from 0 to count - 1 on all cores, starting them in order.
func each(count int, job func(int)) {
	var next atomic.Int64
	var workers sync.WaitGroup
	for range min(count, runtime.GOMAXPROCS(0)) {
		workers.Go(func() {
			for k := int(next.Add(1)) - 1; k < count; k = int(next.Add(1)) - 1 {
				job(k)
			}
		})
	}
	workers.Wait()
}
