package hdf5

import (
	"errors"
	"fmt"
	"os"
	"runtime"
	"strings"
	"sync"
	"unsafe"

	"github.com/ebitengine/purego"
	"golang.org/x/sys/unix"
)

// id is hid_t, which has had 64 bits since 1.10. A negative id or status is a failure.
type (
	id     int64
	status int32
)

const (
	defaults  id = 0          // H5P_DEFAULT, H5E_DEFAULT
	unlimited    = ^uint64(0) // H5S_UNLIMITED, H5T_VARIABLE
)

// library holds only functions whose names and signatures are the same from 1.10 on. That leaves out the
// object and link queries, whose structures changed in 1.12, and all that take an hbool_t, whose size varies.
type library struct {
	open         func() status
	version      func(major, minor, release *uint32) status
	setPrinter   func(stack id, printer, data uintptr) status
	walkErrors   func(stack id, direction int32, visit, data uintptr) status
	release      func(object id) int32
	createFile   func(path string, flags uint32, creation, access id) id
	openFile     func(path string, flags uint32, access id) id
	closeFile    func(file id) status
	linkExists   func(file id, name string, access id) status
	createList   func(class id) id
	setBounds    func(list id, low, high int32) status
	setChunk     func(list id, rank int32, shape *uint64) status
	getChunk     func(list id, rank int32, shape *uint64) int32
	setShuffle   func(list id) status
	setDeflate   func(list id, level uint32) status
	setFletcher  func(list id) status
	createScalar func(class int32) id
	createSpace  func(rank int32, shape, largest *uint64) id
	spaceShape   func(space id, shape, largest *uint64) int32
	spacePoints  func(space id) int64
	selectBlock  func(space id, operation int32, start, stride, count, block *uint64) status
	copyType     func(datatype id) id
	setSize      func(datatype id, size uint64) status
	setPadding   func(datatype id, padding int32) status
	setEncoding  func(datatype id, encoding int32) status
	typeClass    func(datatype id) int32
	createData   func(file id, name string, datatype, space, link, creation, access id) id
	openData     func(file id, name string, access id) id
	dataSpace    func(dataset id) id
	dataType     func(dataset id) id
	dataList     func(dataset id) id
	setExtent    func(dataset id, shape *uint64) status
	readData     func(dataset, datatype, memory, space, transfer id, dst *byte) status
	writeData    func(dataset, datatype, memory, space, transfer id, src *byte) status
	createAttr   func(object id, name string, datatype, space, creation, access id) id
	attrExists   func(object id, name string) status
	openAttr     func(object id, name string, access id) id
	attrSpace    func(attribute id) id
	readAttr     func(attribute, datatype id, dst *byte) status
	writeAttr    func(attribute, datatype id, src unsafe.Pointer) status

	constants map[string]id
	visitor   uintptr // a callback that sets cause
	cause     string
}

var (
	h5   library
	lock sync.Mutex // not every build of the library is thread-safe
	load = sync.OnceValue(func() error { return h5.load(os.Getenv("AOKIT_HDF5")) })
)

// Available loads the library, or says why it cannot.
func Available() error { return load() }

func libraryNames() (names []string) {
	if runtime.GOOS == "darwin" {
		return []string{"libhdf5.dylib", "/opt/homebrew/lib/libhdf5.dylib", "/usr/local/lib/libhdf5.dylib", "/opt/local/lib/libhdf5.dylib"}
	}
	// 310 is version 1.14, 200 is 1.12, and 100 to 103 are 1.10. Debian adds "_serial".
	for _, suffix := range []string{".310", ".200", ".103", ".102", ".101", ".100", ".320", ""} {
		names = append(names, "libhdf5_serial.so"+suffix, "libhdf5.so"+suffix)
	}
	return names
}

func (l *library) load(named string) error {
	const remedy = "install libhdf5 1.10 or later (libhdf5-103-1 on Debian 12, hdf5 on Fedora or Homebrew), or set AOKIT_HDF5 to its path"
	names, cause := libraryNames(), "which was not found"
	if named != "" {
		names = []string{named}
	}
	for _, name := range names {
		handle, err := purego.Dlopen(name, purego.RTLD_NOW|purego.RTLD_LOCAL)
		if err == nil {
			if err = l.bind(handle); err == nil {
				return nil
			}
		}
		if handle != 0 || named != "" {
			cause = fmt.Sprintf("and %s will not do (%v)", name, err)
		}
	}
	return fmt.Errorf("HDF5 needs a library, %s; %s", cause, remedy)
}

func (l *library) bind(handle uintptr) error {
	for name, function := range map[string]any{
		"H5open": &l.open, "H5get_libversion": &l.version, "H5Eset_auto2": &l.setPrinter, "H5Ewalk2": &l.walkErrors,
		"H5Idec_ref": &l.release, "H5Fcreate": &l.createFile, "H5Fopen": &l.openFile, "H5Fclose": &l.closeFile,
		"H5Lexists": &l.linkExists, "H5Pcreate": &l.createList, "H5Pset_libver_bounds": &l.setBounds,
		"H5Pset_chunk": &l.setChunk, "H5Pget_chunk": &l.getChunk, "H5Pset_shuffle": &l.setShuffle,
		"H5Pset_deflate": &l.setDeflate, "H5Pset_fletcher32": &l.setFletcher, "H5Screate": &l.createScalar,
		"H5Screate_simple": &l.createSpace, "H5Sget_simple_extent_dims": &l.spaceShape,
		"H5Sget_simple_extent_npoints": &l.spacePoints, "H5Sselect_hyperslab": &l.selectBlock,
		"H5Tcopy": &l.copyType, "H5Tset_size": &l.setSize, "H5Tset_strpad": &l.setPadding, "H5Tset_cset": &l.setEncoding,
		"H5Tget_class": &l.typeClass, "H5Dcreate2": &l.createData, "H5Dopen2": &l.openData, "H5Dget_space": &l.dataSpace,
		"H5Dget_type": &l.dataType, "H5Dget_create_plist": &l.dataList, "H5Dset_extent": &l.setExtent,
		"H5Dread": &l.readData, "H5Dwrite": &l.writeData, "H5Acreate2": &l.createAttr, "H5Aexists": &l.attrExists,
		"H5Aopen": &l.openAttr, "H5Aget_space": &l.attrSpace, "H5Aread": &l.readAttr, "H5Awrite": &l.writeAttr,
	} {
		address, err := purego.Dlsym(handle, name)
		if err != nil {
			return fmt.Errorf("it has no %s", name)
		}
		purego.RegisterFunc(function, address)
	}
	var major, minor, release uint32
	if l.version(&major, &minor, &release) < 0 || major == 1 && minor < 10 || l.open() < 0 {
		return fmt.Errorf("it is version %d.%d.%d", major, minor, release)
	}
	names := []string{"H5P_CLS_FILE_ACCESS_ID", "H5P_CLS_DATASET_CREATE_ID", "H5T_C_S1"}
	for _, number := range numbers {
		names = append(names, number.name+"BE", number.name+"LE")
	}
	l.constants = map[string]id{}
	for _, name := range names { // they are variables, which H5open has set
		address, err := purego.Dlsym(handle, name+"_g")
		if err != nil {
			return fmt.Errorf("it has no %s", name)
		}
		l.constants[name] = **(**id)(unsafe.Pointer(&address))
	}
	l.visitor = purego.NewCallback(func(_ uint32, entry *errorEntry, _ uintptr) int32 {
		// The search for a missing filter's plug-in says less than its caller, which names the filter.
		if l.cause == "" && !strings.HasPrefix(unix.BytePtrToString(entry.function), "H5PL") {
			l.cause = unix.BytePtrToString(entry.description)
		}
		return 0
	})
	return nil
}

// errorEntry is H5E_error2_t.
type errorEntry struct {
	_                        [3]id
	_                        uint32
	function, _, description *byte
}

// calls is a run of library calls. It keeps the first failure, after which the library refuses the bad ids.
type calls struct {
	err       error
	temporary []id
}

// do runs body alone and on one thread, because the library's error stack and printer belong to a thread.
func do(body func(c *calls)) error {
	lock.Lock()
	defer lock.Unlock()
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	h5.setPrinter(defaults, 0, 0)
	var c calls
	body(&c)
	for _, object := range c.temporary {
		c.check(status(h5.release(object)))
	}
	return c.err
}

func (c *calls) check(result status) bool {
	if result < 0 && c.err == nil {
		const innermostFirst = 0
		h5.cause = ""
		h5.walkErrors(defaults, innermostFirst, h5.visitor, 0)
		c.err = errors.New(brief(h5.cause))
	}
	return c.err == nil
}

// brief makes one short line of the library's description. That of a system error is a long list of details.
func brief(cause string) string {
	if _, message, found := strings.Cut(cause, "error message = '"); found {
		cause, _, _ = strings.Cut(message, "'")
	}
	if cause = strings.Join(strings.Fields(cause), " "); cause == "" {
		return "libhdf5 gives no reason"
	}
	return cause
}

// keep checks a new id.
func (c *calls) keep(object id) id {
	c.check(status(max(min(object, 0), -1)))
	return object
}

// use checks a new id, and releases it when the run ends.
func (c *calls) use(object id) id {
	if c.keep(object) >= 0 {
		c.temporary = append(c.temporary, object)
	}
	return object
}
