package devices

import (
	"context"
	"fmt"
	"os"
	"slices"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/aokit/aokit/instrument"
)

// person reads each question, and types an answer.
type person struct {
	keys   *os.File
	answer string
	asked  []string
}

func (p *person) Write(question []byte) (int, error) {
	p.asked = append(p.asked, string(question))
	_, err := p.keys.WriteString(p.answer)
	return len(question), err
}

func TestOperator(t *testing.T) {
	p := &person{keys: closing(t, must(os.OpenFile("/dev/ptmx", os.O_RDWR|unix.O_NOCTTY, 0))), answer: "\n"}
	check(t, unix.IoctlSetPointerInt(int(p.keys.Fd()), unix.TIOCSPTLCK, 0))
	terminal := fmt.Sprintf("/dev/pts/%d", must(unix.IoctlGetUint32(int(p.keys.Fd()), unix.TIOCGPTN)))
	b := bench(t, "stream", "none", "")
	b.Keyboard, b.Screen = closing(t, must(os.OpenFile(terminal, os.O_RDWR|unix.O_NOCTTY, 0))), p
	light := must(b.OpenLight())
	check(t, light.Select(t.Context(), instrument.Lamp, 0.6))
	check(t, light.Select(t.Context(), instrument.Lamp, 0.6))

	hurried, cancel := context.WithTimeout(t.Context(), 200*time.Millisecond)
	defer cancel()
	check(t, light.Select(hurried, instrument.Dark, 0)) // leaves a stray Enter
	p.answer = ""
	must(unix.Poll([]unix.PollFd{{Fd: int32(b.Keyboard.Fd()), Events: unix.POLLIN}}, 100))
	expect(t, light.Select(hurried, instrument.Dark, 0), "deadline")
	if want := []string{
		"\nOpen the shutter on the flat lamp, at 0.6 times the sky's brightness, then press Enter: ",
		"\nThe lamp is free; close the shutter when you are done.\n", "\nClose the shutter, then press Enter: ",
	}; !slices.Equal(p.asked, want) {
		t.Errorf("asked %q", p.asked)
	}
	p.answer = "\x04"
	expect(t, light.Select(t.Context(), instrument.Sky, 1), "no answer")
}
