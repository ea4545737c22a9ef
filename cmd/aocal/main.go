// Aocal calibrates an adaptive-optics system, from its devices or from recorded files.
package main

import (
	"os"

	"github.com/aokit/aokit/cmd/internal/command"
)

func main() {
	os.Exit(command.Main("aocal", "calibrate an adaptive-optics system",
		acquiring(darkCommand),
		acquiring(flatCommand),
		acquiring(detectorCommand),
		geometryCommand,
		acquiring(imatCommand),
		acquiring(referenceCommand),
		acquiring(allCommand),
		checkCommand,
		initCommand,
		showCommand,
	))
}
