//go:build !linux

package realtime

import "errors"

var errNotLinux = errors.New("the settings of [realtime] need Linux, so the loop runs without them")

func tightenTimers()       {}
func prioritise(int) error { return errNotLinux }
func pin(int) error        { return errNotLinux }

// LockMemory needs Linux.
func LockMemory() error { return errNotLinux }
