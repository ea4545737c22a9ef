package aravis

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"runtime"
	"sync"
	"unsafe"

	"github.com/ebitengine/purego"
	"golang.org/x/sys/unix"
)

// ErrNoLibrary means that libaravis could not be loaded.
var ErrNoLibrary = errors.New("GenICam cameras need libaravis 0.8")

// gError is GLib's GError.
type gError struct {
	_       [2]uint32 // domain and code
	message *byte
}

type library struct {
	enable, disable              func(id string)
	newCamera                    func(id *byte, err **gError) uintptr
	checkRanges                  func(camera uintptr, policy int32)
	setFormat                    func(camera uintptr, format uint32, err **gError)
	setRegion                    func(camera uintptr, x, y, width, height int32, err **gError)
	region                       func(camera uintptr, x, y, width, height *int32, err **gError)
	setExposure, setRate         func(camera uintptr, value float64, err **gError)
	setGain                      func(camera uintptr, value float64, err **gError)
	exposure, rate, gain         func(camera uintptr, err **gError) float64
	hasAutoExposure, hasAutoGain func(camera uintptr, err **gError) int32
	setAutoExposure, setAutoGain func(camera uintptr, mode int32, err **gError)
	setMode                      func(camera uintptr, mode int32, err **gError)
	payload                      func(camera uintptr, err **gError) uint32
	newStream                    func(camera, callback, data uintptr, err **gError) uintptr
	newBuffer                    func(size uintptr) uintptr
	start, stop                  func(camera uintptr, err **gError)
	unref                        func(object uintptr)
	clearError                   func(err **gError)

	// Called by address, once a frame or more, because a typed call allocates.
	push, pop, tryPop, status, frameID, arrival, data, width, height, format, padding uintptr
}

var (
	arv     library
	opening sync.Mutex // the interfaces are process-wide
	load    = sync.OnceValue(func() error { return arv.load(os.Getenv("AOKIT_ARAVIS")) })
)

// Available loads the library, or says why it cannot. It looks for no camera.
func Available() error { return load() }

func (l *library) load(path string) error {
	name := "libaravis-0.8.so.0"
	if runtime.GOOS == "darwin" {
		name = "libaravis-0.8.dylib"
	}
	handle, err := purego.Dlopen(cmp.Or(path, name), purego.RTLD_NOW|purego.RTLD_LOCAL)
	if err == nil {
		err = l.bind(handle)
	}
	if err != nil {
		return fmt.Errorf("%w (%w); install libaravis-0.8-0 on Debian, or set AOKIT_ARAVIS to the library's path", ErrNoLibrary, err)
	}
	l.disable("GigEVision")
	l.disable("USB3Vision")
	return nil
}

func (l *library) bind(handle uintptr) error {
	for name, function := range map[string]any{
		"arv_enable_interface": &l.enable, "arv_disable_interface": &l.disable,
		"arv_camera_new": &l.newCamera, "arv_camera_set_range_check_policy": &l.checkRanges,
		"arv_camera_set_pixel_format": &l.setFormat,
		"arv_camera_set_region":       &l.setRegion, "arv_camera_get_region": &l.region,
		"arv_camera_set_exposure_time": &l.setExposure, "arv_camera_get_exposure_time": &l.exposure,
		"arv_camera_set_frame_rate": &l.setRate, "arv_camera_get_frame_rate": &l.rate,
		"arv_camera_set_gain": &l.setGain, "arv_camera_get_gain": &l.gain,
		"arv_camera_is_exposure_auto_available": &l.hasAutoExposure, "arv_camera_set_exposure_time_auto": &l.setAutoExposure,
		"arv_camera_is_gain_auto_available": &l.hasAutoGain, "arv_camera_set_gain_auto": &l.setAutoGain,
		"arv_camera_set_acquisition_mode": &l.setMode, "arv_camera_get_payload": &l.payload,
		"arv_camera_create_stream": &l.newStream, "arv_buffer_new_allocate": &l.newBuffer,
		"arv_camera_start_acquisition": &l.start, "arv_camera_stop_acquisition": &l.stop,
		"g_object_unref": &l.unref, "g_clear_error": &l.clearError,

		"arv_stream_push_buffer": &l.push, "arv_stream_timeout_pop_buffer": &l.pop, "arv_stream_try_pop_buffer": &l.tryPop,
		"arv_buffer_get_status": &l.status, "arv_buffer_get_frame_id": &l.frameID, "arv_buffer_get_system_timestamp": &l.arrival,
		"arv_buffer_get_image_data": &l.data, "arv_buffer_get_image_width": &l.width, "arv_buffer_get_image_height": &l.height,
		"arv_buffer_get_image_pixel_format": &l.format, "arv_buffer_get_image_padding": &l.padding,
	} {
		address, err := purego.Dlsym(handle, name)
		if err != nil {
			return err
		}
		if raw, ok := function.(*uintptr); ok {
			*raw = address
		} else {
			purego.RegisterFunc(function, address)
		}
	}
	return nil
}

// calls runs library calls until one fails, and keeps that failure.
type calls struct{ err error }

func (c *calls) try(what string, call func(err **gError)) {
	if c.err != nil {
		return
	}
	var failure *gError
	if call(&failure); failure != nil {
		c.err = fmt.Errorf("%s: %s", what, unix.BytePtrToString(failure.message))
		arv.clearError(&failure)
	}
}

// cBytes returns memory that the library owns.
func cBytes(address uintptr, size int) []byte {
	return unsafe.Slice(*(**byte)(unsafe.Pointer(&address)), size)
}
