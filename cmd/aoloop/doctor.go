package main

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"runtime"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/aokit/aokit/cmd/internal/command"
	"github.com/aokit/aokit/cmd/internal/link"
	"github.com/aokit/aokit/instrument"
	"github.com/aokit/aokit/internal/realtime"
	"github.com/aokit/aokit/internal/simd"
	"github.com/aokit/aokit/io/alpao"
	"github.com/aokit/aokit/io/aravis"
	"github.com/aokit/aokit/io/hdf5"
)

var doctorCommand = command.Command{
	Name:    "doctor",
	Summary: "report the libraries, privileges and CPU features that aokit can use",
	Details: "Loads each optional library and tries each privilege. It looks for no camera and touches no mirror.\n" +
		"The status is 3 if something that the instrument needs is missing.\n\n" +
		"aoloop doctor --config instrument.toml",
	Flags: link.Flags(),
	Run:   runDoctor,
}

func runDoctor(call *command.Call) error {
	address, err := link.From(call)
	if err != nil {
		return err
	}
	in := call.Instrument
	report := doctorReport{
		Version: call.App.Version, Platform: runtime.GOOS + "/" + runtime.GOARCH, CPUs: runtime.NumCPU(),
		Kernels: simd.Active(), Available: simd.Available(),
		Governor: systemValue("cpu0/cpufreq/scaling_governor"), Isolated: systemValue("isolated"),
	}
	var missing []string
	try := func(list *[]facility, name, use string, needed bool, err error) {
		f := facility{Name: name, Use: use, Available: err == nil, Needed: needed}
		if err != nil {
			if f.Problem = err.Error(); needed {
				missing = append(missing, name)
			}
		}
		*list = append(*list, f)
	}
	try(&report.Libraries, "libhdf5", "HDF5 files", false, hdf5.Available())
	try(&report.Libraries, "libaravis", "GenICam cameras", in.Camera.Device == "aravis", aravis.Available())
	try(&report.Libraries, "libasdk", "ALPAO mirrors", in.Mirror.Device == "alpao", alpao.Available())

	asked, folder := in.Realtime, address.Folder
	try(&report.Privileges, "priority", "real-time scheduling", asked.Priority > 0, tryThread(instrument.Realtime{Priority: max(asked.Priority, 1)}))
	if len(asked.CPUs) > 0 {
		try(&report.Privileges, "cpus", "pinning threads", true, tryThread(instrument.Realtime{CPUs: asked.CPUs}))
	}
	try(&report.Privileges, "lock_memory", "keeping the loop out of swap", asked.LockMemory, realtime.LockMemory())
	try(&report.Privileges, "folder", "the servers' streams in "+folder, in.Server.Folder != "", tryFolder(folder))
	if err := call.Report(report); err != nil || len(missing) == 0 {
		return err
	}
	return command.OutsideLimits(fmt.Errorf("instrument %q needs what is missing: %s", in.Name, strings.Join(missing, ", ")))
}

// tryThread asks for the settings on a thread that then ends.
func tryThread(settings instrument.Realtime) error {
	outcome := make(chan error)
	go func() {
		var refused []error
		for stage := range max(len(settings.CPUs), 1) {
			refused = append(refused, realtime.Claim(&instrument.Instrument{Realtime: settings}, stage)...)
		}
		outcome <- errors.Join(refused...)
	}()
	return <-outcome
}

func tryFolder(folder string) error {
	if err := unix.Access(folder, unix.W_OK|unix.X_OK); err != nil {
		return fmt.Errorf("%s: %w; set server.folder to a folder in memory that you can write to", folder, err)
	}
	return nil
}

// systemValue is empty where the system does not say.
func systemValue(name string) string {
	text, _ := os.ReadFile("/sys/devices/system/cpu/" + name)
	return strings.TrimSpace(string(text))
}

// facility is a library or a privilege.
type facility struct {
	Name      string `json:"name"`
	Use       string `json:"use"`
	Available bool   `json:"available"`
	Needed    bool   `json:"needed"`
	Problem   string `json:"problem,omitempty"`
}

type doctorReport struct {
	Version    string     `json:"version"`
	Platform   string     `json:"platform"`
	CPUs       int        `json:"cpus"`
	Kernels    simd.Set   `json:"kernels"`
	Available  []simd.Set `json:"available_kernels"`
	Governor   string     `json:"governor,omitempty"`
	Isolated   string     `json:"isolated_cpus,omitempty"`
	Libraries  []facility `json:"libraries"`
	Privileges []facility `json:"privileges"`
}

func (r doctorReport) String() string {
	lines := []string{
		fmt.Sprintf("aokit %s on %s", r.Version, r.Platform),
		fmt.Sprintf("%d CPUs; kernels %s, of %v; frequency governor %s; isolated CPUs %s",
			r.CPUs, r.Kernels, r.Available, cmp.Or(r.Governor, "unknown"), cmp.Or(r.Isolated, "none")),
	}
	for _, list := range [][]facility{r.Libraries, r.Privileges} {
		for _, f := range list {
			state := "ok"
			if !f.Available && f.Needed {
				state = "MISSING"
			} else if !f.Available {
				state = "absent"
			}
			lines = append(lines, fmt.Sprintf("%-8s %-12s %s", state, f.Name, cmp.Or(f.Problem, "for "+f.Use)))
		}
	}
	return strings.Join(lines, "\n")
}
