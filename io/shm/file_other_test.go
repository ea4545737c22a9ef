//go:build !linux

package shm

import (
	"errors"
	"testing"
)

func TestNeedsLinux(t *testing.T) {
	_, opening := Open(t.TempDir(), "s")
	_, creating := Create(t.TempDir(), "s", Spec{Shape: Shape{Type: Uint8, Width: 1}})
	if !errors.Is(opening, errors.ErrUnsupported) || !errors.Is(creating, errors.ErrUnsupported) {
		t.Error(opening, creating)
	}
}
