package alpao

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"os"
	"strings"
	"sync"
	"unsafe"

	"github.com/ebitengine/purego"
	"golang.org/x/sys/unix"
)

// ErrNoLibrary means that libasdk could not be loaded.
var ErrNoLibrary = errors.New("ALPAO mirrors need the vendor's libasdk")

// sdk serialises all calls, as the library has one error stack and is not known to be thread-safe.
var sdk sync.Mutex

// library is the part of asdkWrapper.h that is used. A status of 0 is success.
type library struct {
	init      func(serial string) uintptr
	release   func(mirror uintptr) int32
	get       func(mirror uintptr, key string, value *float64) int32
	set       func(mirror uintptr, key string, value float64) int32
	lastError func(code *uint32, message *byte, size uintptr) int32
	send      uintptr // called by address, because a typed call allocates
}

// Available loads the library, or says why it cannot. It connects to no mirror.
func Available() error {
	sdk.Lock()
	defer sdk.Unlock()
	return new(library).find()
}

func (l *library) find() error {
	if err := l.load(cmp.Or(os.Getenv("AOKIT_ASDK"), "libasdk.so")); err != nil {
		return fmt.Errorf("%w (%w); install the ALPAO SDK, or set AOKIT_ASDK to the library's path", ErrNoLibrary, err)
	}
	return nil
}

func (l *library) load(path string) error {
	handle, err := purego.Dlopen(path, purego.RTLD_NOW|purego.RTLD_GLOBAL) // its interface modules may need its symbols
	if err != nil {
		return err
	}
	for name, function := range map[string]any{
		"asdkInit": &l.init, "asdkRelease": &l.release, "asdkGet": &l.get, "asdkSet": &l.set, "asdkGetLastError": &l.lastError,
	} {
		address, err := purego.Dlsym(handle, name)
		if err != nil {
			return err
		}
		purego.RegisterFunc(function, address)
	}
	l.send, err = purego.Dlsym(handle, "asdkSend")
	return err
}

// failure empties the error stack and returns what it held.
func (l *library) failure() string {
	var messages []string
	for range 16 {
		var code uint32
		message := make([]byte, 512)
		if l.lastError(&code, &message[0], uintptr(len(message)-1)) != 0 {
			break
		}
		messages = append(messages, fmt.Sprintf("%s (error %d)", strings.TrimSpace(unix.ByteSliceToString(message)), code))
	}
	return cmp.Or(strings.Join(messages, ", "), "the library gives no reason")
}

// Mirror is a connected mirror.
type Mirror struct {
	library
	serial string
	handle uintptr
	values []float64
	args   [2]uintptr
}

// Open connects to the mirror of a serial number, through the library that $AOKIT_ASDK names, or libasdk.so.
// It sends no shape.
func Open(serial string) (*Mirror, error) {
	sdk.Lock()
	defer sdk.Unlock()
	m := &Mirror{serial: serial}
	if err := m.find(); err != nil {
		return nil, err
	}
	if m.handle = m.init(serial); m.handle == 0 {
		return nil, fmt.Errorf("mirror %s: %s; check its power and cable, and that $ACECFG holds %s.acfg", serial, m.failure(), serial)
	}
	if err := m.configure(); err != nil {
		m.release(m.handle)
		return nil, fmt.Errorf("mirror %s: %w; check the SDK's version and the mirror's configuration files", serial, err)
	}
	return m, nil
}

func (m *Mirror) configure() error {
	if m.set(m.handle, "UseException", 0) != 0 { // Go cannot catch one
		return fmt.Errorf("turning C++ exceptions off: %s", m.failure())
	}
	if m.set(m.handle, "ResetOnClose", 0) != 0 { // an unconfirmed key, so a refusal is no fault
		m.failure()
	}
	var count float64
	if m.get(m.handle, "NbOfActuator", &count) != 0 {
		return fmt.Errorf("counting its actuators: %s", m.failure())
	}
	if !(count >= 1 && count <= 1e6) || count != math.Trunc(count) {
		return fmt.Errorf("it claims %g actuators", count)
	}
	m.values = make([]float64, int(count))
	m.args = [2]uintptr{m.handle, uintptr(unsafe.Pointer(&m.values[0]))}
	return nil
}

// Actuators returns the number of values in a shape.
func (m *Mirror) Actuators() int { return len(m.values) }

// Send sets every actuator. It refuses a wrong length, NaN and values outside [-1, 1], and the mirror
// then keeps its shape. It allocates nothing.
func (m *Mirror) Send(shape []float64) error {
	sdk.Lock()
	defer sdk.Unlock()
	if m.handle == 0 {
		return fmt.Errorf("mirror %s is closed", m.serial)
	}
	if len(shape) != len(m.values) {
		return fmt.Errorf("mirror %s has %d actuators, not %d; nothing was sent", m.serial, len(m.values), len(shape))
	}
	copy(m.values, shape)
	for i, value := range m.values {
		if !(math.Abs(value) <= 1) {
			return fmt.Errorf("mirror %s: channel %d would be %g, which is not in [-1, 1]; nothing was sent", m.serial, i, value)
		}
	}
	if status, _, _ := purego.SyscallN(m.send, m.args[:]...); int32(status) != 0 {
		return fmt.Errorf("mirror %s: %s; check its power and cable", m.serial, m.failure())
	}
	return nil
}

// Close disconnects. It sends nothing and never calls asdkReset. Whether the library or the drive electronics
// then hold the shape is not known.
func (m *Mirror) Close() error {
	sdk.Lock()
	defer sdk.Unlock()
	handle := m.handle
	if m.handle = 0; handle != 0 && m.release(handle) != 0 {
		return fmt.Errorf("releasing mirror %s: %s", m.serial, m.failure())
	}
	return nil
}
