package calib

import (
	"cmp"
	"context"
	"runtime"
	"sync"

	"github.com/aokit/aokit/internal/frames"
	"github.com/aokit/aokit/internal/pixelsum"
)

// sumCounts fills in a dark's statistics from two or more frames of 16-bit counts. Each core reads and adds its
// own share of the frames.
func (s *Stack) sumCounts(ctx context.Context, source *frames.Source, done func(int)) error {
	const batchBytes, allBytes, leastBatch, mostBatch = 2 << 20, 32 << 20, 2, 16
	pixels := s.Width * s.Height
	batch := min(max(batchBytes/(2*pixels), leastBatch), mostBatch)
	workers := min(runtime.GOMAXPROCS(0), max(allBytes/(2*pixels*batch), 2), (source.Count+batch-1)/batch)

	sums := pixelsum.New(pixels)
	var mutex sync.Mutex
	var failure error
	finish := func(count int, err error) (goOn bool) {
		mutex.Lock()
		defer mutex.Unlock()
		s.Frames, failure = s.Frames+count, cmp.Or(failure, err, ctx.Err())
		done(s.Frames)
		return failure == nil
	}
	var group sync.WaitGroup
	for worker := range workers {
		group.Go(func() {
			from, to := worker*source.Count/workers, (worker+1)*source.Count/workers
			own, room := source.From(from), make([]uint16, batch*pixels)
			defer own.Close()
			for goOn := true; goOn && from < to; from += batch {
				count := min(batch, to-from)
				var err error
				for k := 0; k < count && err == nil; k++ {
					err = own.NextUint16(room[k*pixels:][:pixels])
				}
				sums.Add(room[:count*pixels])
				goOn = finish(count, err)
			}
		})
	}
	if group.Wait(); failure != nil {
		return failure
	}
	s.freedom = s.Frames - 1
	s.Mean, s.Variance, s.peak = sums.Statistics(s.Frames)
	return nil
}
