package monitor

import (
	"context"
	"time"

	"github.com/aokit/aokit/cmd/internal/link"
	"github.com/aokit/aokit/io/shm"
)

// Snapshot is one look at a server. Its pictures are the newest, so they may be a few frames from the rest.
type Snapshot struct {
	Detail
	Raw       Image[uint16]
	Reference Image[float32] // the scene sensor's, of zero mean and unit rms
}

// Image is a picture, row by row from the lowest y. It has no pixels if the server has none to give.
type Image[T uint16 | float32] struct {
	Width, Height int
	Frame         int64
	Pixels        []T
}

// Monitor watches the server at one address, across restarts. It holds nothing open, and any goroutine may use it.
type Monitor struct{ address link.Address }

// Attach returns a monitor, whether or not the server runs yet.
func Attach(address link.Address) *Monitor { return &Monitor{address} }

const patience = 3 * time.Second

// Status asks for the status alone. The error holds [link.ErrNoServer] if the server is not there.
func (m *Monitor) Status(ctx context.Context) (Status, error) {
	ctx, stop := context.WithTimeout(ctx, patience)
	defer stop()
	return link.Once[Status](ctx, m.address, "status", struct{}{})
}

// Poll returns a snapshot, which is the caller's to keep. Its errors are those of [Monitor.Status].
func (m *Monitor) Poll(ctx context.Context) (*Snapshot, error) {
	ctx, stop := context.WithTimeout(ctx, patience)
	defer stop()
	detail, err := link.Once[Detail](ctx, m.address, "detail", struct{}{})
	if err != nil {
		return nil, err
	}
	return &Snapshot{detail, newest[uint16](ctx, m.address, link.Raw), newest[float32](ctx, m.address, link.Scene)}, nil
}

func newest[T uint16 | float32](ctx context.Context, address link.Address, kind string) Image[T] {
	reader, err := shm.Open(address.Folder, address.Stream(kind))
	if err != nil {
		return Image[T]{}
	}
	defer func() { _ = reader.Close() }()
	shape := reader.Shape()
	pixels := make([]T, shape.Len())
	if reader.Rewind() != nil {
		return Image[T]{}
	}
	frame, err := reader.Newest(ctx, 0, shm.Bytes(pixels))
	if err != nil {
		return Image[T]{}
	}
	return Image[T]{shape.Width, shape.Height, frame.Number, pixels}
}
