// Aoreplay runs the sensor and the controllers on recorded data.
package main

import (
	"os"

	"github.com/aokit/aokit/cmd/internal/command"
)

func main() {
	os.Exit(command.Main("aoreplay", "run the sensor and the controllers on recorded data",
		slopesCommand,
		runCommand,
		verifyCommand,
		exportCommand,
		recoverCommand,
		sweepCommand,
		reportCommand,
	))
}
