package main

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"sync/atomic"
	"time"

	"github.com/aokit/aokit/calib"
	"github.com/aokit/aokit/cmd/internal/command"
	"github.com/aokit/aokit/instrument"
)

// openDraft resumes only what the same program began lately, with the same settings and the same files.
func openDraft(call *command.Call, parent string) (*calib.Draft, error) {
	settings := *call.Instrument
	settings.Limits = instrument.Limits{} // which change no product
	text, err := settings.TOML()
	if err != nil {
		return nil, err
	}
	key := sha256.New()
	fmt.Fprintln(key, call.App.Version, call.Configured, string(text))
	for _, given := range call.From {
		path, _ := filepath.Abs(given)
		fmt.Fprintln(key, path)
		if target, err := filepath.EvalSymlinks(path); err == nil {
			path = target
		}
		_ = filepath.WalkDir(path, func(file string, _ fs.DirEntry, _ error) error {
			if info, err := os.Stat(file); err == nil && info.Mode().IsRegular() {
				fmt.Fprintln(key, file, info.Size(), info.ModTime().UnixNano())
			}
			return nil
		})
	}
	maxAge := time.Duration(call.Instrument.Limits.Resume * float64(time.Hour))
	if call.Bool("restart") {
		maxAge = 0
	}
	return calib.OpenDraft(parent, hex.EncodeToString(key.Sum(nil)), maxAge)
}

// watchedDevices tells a device's fault from a failure that lies in the data.
type watchedDevices struct {
	instrument.Devices
	failed atomic.Bool
}

func (w *watchedDevices) watch() instrument.Devices {
	devices := w.Devices
	devices.Camera, devices.Mirror, devices.Light = w, w, w
	return devices
}

func (w *watchedDevices) note(err error) error {
	if err != nil {
		w.failed.Store(true)
	}
	return err
}

func (w *watchedDevices) Acquire(ctx context.Context) (instrument.Frame, error) {
	frame, err := w.Camera.Acquire(ctx)
	return frame, w.note(err)
}

func (w *watchedDevices) Discard() error { return w.note(w.Camera.Discard()) }

func (w *watchedDevices) Send(shape []float32) error { return w.note(w.Mirror.Send(shape)) }

func (w *watchedDevices) Select(ctx context.Context, source instrument.Source, level float64) error {
	return w.note(w.Light.Select(ctx, source, level))
}
