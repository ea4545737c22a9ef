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
// own share of the frames. Large frames are taken band by band where the files allow it, so that the sums stay small.
func (s *Stack) sumCounts(ctx context.Context, source *frames.Source, done func(int)) error {
	const bandPixels, batchBytes, allBytes, leastBatch, mostBatch = 1 << 18, 2 << 20, 32 << 20, 2, 16
	pixels := s.Width * s.Height
	band := pixels
	if source.HasBands {
		band = min(pixels, bandPixels)
	}
	bands, batch := (pixels+band-1)/band, min(max(batchBytes/(2*band), leastBatch), mostBatch)
	rooms := make([][]uint16, min(runtime.GOMAXPROCS(0), max(allBytes/(2*band*batch), 2), (source.Count+batch-1)/batch))
	for i := range rooms {
		rooms[i] = make([]uint16, batch*band)
	}
	var mutex sync.Mutex
	var failure error
	added := 0
	finish := func(count int, err error) (goOn bool) {
		mutex.Lock()
		defer mutex.Unlock()
		added, failure = added+count, cmp.Or(failure, err, ctx.Err())
		done(added / bands)
		return failure == nil
	}

	s.Frames, s.freedom = source.Count, source.Count-1
	s.Mean, s.Variance, s.peak = make([]float32, pixels), make([]float32, pixels), make([]float32, pixels)
	var sums pixelsum.Sums
	for first := 0; first < pixels && failure == nil; first += band {
		size := min(band, pixels-first)
		sums.Reset(size)
		var group sync.WaitGroup
		for worker, room := range rooms {
			group.Go(func() {
				from, to := worker*source.Count/len(rooms), (worker+1)*source.Count/len(rooms)
				own := source.From(from)
				defer own.Close()
				for goOn := true; goOn && from < to; from += batch {
					count := min(batch, to-from)
					var err error
					for k := 0; k < count && err == nil; k++ {
						err = own.NextBand(room[k*size:][:size], first)
					}
					sums.Add(room[:count*size])
					goOn = finish(count, err)
				}
			})
		}
		group.Wait()
		sums.Statistics(s.Mean[first:], s.Variance[first:], s.peak[first:], s.Frames)
	}
	return failure
}
