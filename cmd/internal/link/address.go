package link

import (
	"fmt"
	"os"
	"path/filepath"

	"github.com/urfave/cli/v2"

	"github.com/aokit/aokit/cmd/internal/command"
	"github.com/aokit/aokit/io/shm"
)

// Address says where a server's socket and streams are.
type Address struct{ Folder, Name string }

// The streams of a server. [Address.Stream] gives their whole names.
const (
	Raw       = "raw"
	Value     = "value"
	Precision = "precision"
	Scene     = "scene"
	Slopes    = "slopes"
	Command   = "command"
	Applied   = "applied"
	Rows      = "rows"
)

// Flags returns the flags that [From] reads.
func Flags() []cli.Flag {
	return []cli.Flag{
		&cli.StringFlag{Name: "server", Usage: "`NAME` of the server", DefaultText: "the instrument's, or aokit"},
		&cli.StringFlag{Name: "server-folder", Usage: "`FOLDER` of its socket and streams", EnvVars: []string{"AOKIT_SERVERS"}, DefaultText: "the instrument's, milk's or /dev/shm"},
	}
}

// From returns the address that the flags and the instrument give.
func From(call *command.Call) (Address, error) {
	settings := call.Instrument.Server
	settings.Folder = call.Bench().Path(settings.Folder)
	if call.IsSet("server") {
		settings.Name = call.String("server")
	}
	if call.IsSet("server-folder") {
		settings.Folder = call.String("server-folder")
	}
	if err := settings.Validate(); err != nil {
		return Address{}, command.Usage(err)
	}
	if settings.Folder == "" {
		settings.Folder = shm.Dir()
		if _, err := os.Stat("/dev/shm"); err == nil && settings.Folder == "/tmp" && os.Getenv("MILK_SHM_DIR") == "" {
			settings.Folder = "/dev/shm" // write-back to a disk can stall a writer
		}
	}
	folder, err := filepath.Abs(settings.Folder)
	return Address{folder, settings.Name}, err
}

// Stream returns the name of one of the server's streams.
func (a Address) Stream(kind string) string { return a.Name + "-" + kind }

// Socket returns the path of the control socket.
func (a Address) Socket() string { return filepath.Join(a.Folder, a.Name+".sock") }

// AtSocket calls a function with a path of the socket that is short enough for the kernel.
func (a Address) AtSocket(use func(path string) error) error {
	const longest = 100
	if len(a.Socket()) <= longest {
		return use(a.Socket())
	}
	folder, err := os.Open(a.Folder)
	if err != nil {
		return err
	}
	defer func() { _ = folder.Close() }()
	return use(fmt.Sprintf("/proc/self/fd/%d/%s.sock", folder.Fd(), a.Name))
}
