package worker

import (
	"context"
	"sync"

	"github.com/aokit/aokit/cmd/internal/devices"
	"github.com/aokit/aokit/instrument"
)

// openDevices opens the mirror first, so that a worker that may not have it leaves the camera alone.
func (w *Worker) openDevices(setup Setup) error {
	bench := devices.Bench{Instrument: w.Instrument, Folder: setup.Folder}
	openCamera, openMirror := bench.OpenCamera, bench.OpenMirror
	if w.Instrument.Camera.Device == "sim" && w.role.Has(Camera) {
		telescope, err := bench.Open()
		if err != nil {
			return err
		}
		shared := &simulator{devices: telescope}
		openCamera = func() (devices.Camera, error) { return shared, nil }
		openMirror = func() (devices.Mirror, error) { return shared, nil }
		w.light = shared
	}
	if w.role.Has(Mirror) {
		device, err := openMirror()
		if err != nil {
			return err
		}
		if w.mirror, err = newMirror(w.Site, device); err != nil {
			return err
		}
	}
	if !w.role.Has(Camera) {
		return nil
	}
	device, err := openCamera()
	if err == nil {
		w.camera, err = newCamera(w.Site, device, setup.Restarted)
	}
	return err
}

// simulator lets several threads use the simulated telescope.
type simulator struct {
	lock    sync.Mutex
	devices instrument.Devices
}

func (s *simulator) Acquire(ctx context.Context) (instrument.Frame, error) {
	s.lock.Lock()
	defer s.lock.Unlock()
	return s.devices.Camera.Acquire(ctx)
}

func (s *simulator) Send(shape []float32) error {
	s.lock.Lock()
	defer s.lock.Unlock()
	return s.devices.Mirror.Send(shape)
}

func (s *simulator) Select(ctx context.Context, source instrument.Source, level float64) error {
	s.lock.Lock()
	defer s.lock.Unlock()
	return s.devices.Light.Select(ctx, source, level)
}

func (*simulator) Discard() error { return nil }
func (*simulator) Close() error   { return nil }
