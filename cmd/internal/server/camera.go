package server

import (
	"context"
	"errors"
	"math"
	"time"

	"github.com/aokit/aokit/cmd/internal/link"
	"github.com/aokit/aokit/instrument"
	"github.com/aokit/aokit/io/shm"
	"github.com/aokit/aokit/wfs"
)

// watchCamera looks at the newest raw frame now and then. It publishes that preprocessed, counts the frames
// while no loop does, and looks whether the controller lives.
func (s *Server) watchCamera(ctx context.Context) {
	camera, rate := s.site.Camera(), s.site.Instrument.Server.PreprocessedRate
	var preprocessed preprocessor
	defer func() { _, _ = camera.Close(), preprocessed.close() }()
	const leastRate = 10
	var published time.Time
	period := time.Duration(float64(time.Second) / max(rate, leastRate))
	for ticks := time.Tick(period); ; {
		select {
		case <-ctx.Done():
			return
		case <-ticks:
		}
		s.checkPulse(period)
		frame, err := camera.Within(ctx, 0)
		plan, now := s.plan(), time.Now()
		s.withBoard(func(b *board) {
			if err == nil && !plan.Loops() {
				b.Frame, b.Frames = frame.Number, b.Frames+max(frame.Number-b.Frame, 0)
			}
			b.findRate(now)
		})
		if err != nil || plan.Set == nil || rate < leastRate && now.Sub(published).Seconds()*rate < 1 || rate == 0 {
			continue
		}
		if published = now; preprocessed.publish(s, &plan.Set.Detector.Detector, frame) != nil {
			s.say("preprocessed frames cannot be published; check the room in " + s.Address.Folder)
			rate = 0
		}
	}
}

// preprocessor publishes whole frames of values and precisions. The sensor does not use them: it preprocesses
// only its windows, within its fit.
type preprocessor struct {
	streams            [2]*shm.Writer
	values, precisions []float32
}

func (p *preprocessor) publish(s *Server, d *wfs.Detector, frame instrument.Frame) (err error) {
	for i, kind := range []string{link.Value, link.Precision} {
		if p.streams[i] == nil {
			if p.streams[i], err = s.site.Create(kind, shm.Shape{Type: shm.Float32, Width: d.Width, Height: d.Height, Depth: 3}); err != nil {
				return err
			}
			p.values, p.precisions = make([]float32, len(frame.Pixels)), make([]float32, len(frame.Pixels))
		}
	}
	saturated := d.FullScale
	if saturated == 0 {
		saturated = math.Inf(1)
	}
	for i, raw := range frame.Pixels {
		value := (float32(raw) - d.B[i]) * d.A[i]
		if p.values[i], p.precisions[i] = value, 0; float64(raw) < saturated {
			p.precisions[i] = d.Q[i] / (max(value, 0) + d.R[i])
		}
	}
	return errors.Join(p.streams[0].Publish(frame.Number, frame.Time, shm.Bytes(p.values)), p.streams[1].Publish(frame.Number, frame.Time, shm.Bytes(p.precisions)))
}

func (p *preprocessor) close() (err error) {
	for _, stream := range p.streams {
		if stream != nil {
			err = errors.Join(err, stream.Close())
		}
	}
	return err
}
