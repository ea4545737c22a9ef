package instrument

import (
	"fmt"
	"regexp"
)

// Realtime says what the threads of the frame path ask of the operating system.
type Realtime struct {
	Priority   int   `toml:"priority"`       // of SCHED_FIFO; 0 is ordinary scheduling
	CPUs       []int `toml:"cpus,omitempty"` // for the camera, sensor, controller and mirror in turn; a fused loop takes the first
	LockMemory bool  `toml:"lock_memory"`
	Garbage    int   `toml:"garbage"` // MiB that a server of the frame path may pile up before it collects in closed loop
}

// Server says where the live servers are found.
type Server struct {
	Name             string  `toml:"name"`              // starts the names of the socket and the streams
	Folder           string  `toml:"folder"`            // holds them; empty is milk's folder, or else /dev/shm
	Group            string  `toml:"group"`             // that may use them; empty is the user alone
	Separate         bool    `toml:"separate"`          // a process for each stage
	PreprocessedRate float64 `toml:"preprocessed_rate"` // most preprocessed frames published each second; 0 is none
}

func defaultRealtime() Realtime { return Realtime{Garbage: 512} }

func defaultServer() Server { return Server{Name: "aokit", PreprocessedRate: 25} }

func (s Realtime) check(c *checker) {
	c.between("realtime.priority", float64(s.Priority), 0, 98, "")
	for _, cpu := range s.CPUs {
		c.between("realtime.cpus", float64(cpu), 0, 1023, "")
	}
	c.between("realtime.garbage", float64(s.Garbage), 1, 1<<20, "MiB")
}

var serverName = regexp.MustCompile(`^\w[\w.+-]{0,39}$`)

// Validate reports the first setting that is out of range.
func (s Server) Validate() error {
	var c checker
	s.check(&c)
	return c.err
}

func (s Server) check(c *checker) {
	c.require(serverName.MatchString(s.Name), fmt.Sprintf("server.name is %q; give 1 to 40 letters, digits and _ . + -", s.Name))
	c.between("server.preprocessed_rate", s.PreprocessedRate, 0, 1e5, "Hz")
}
