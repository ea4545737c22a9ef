// Aoloop closes an adaptive-optics loop.
package main

import (
	"os"

	"github.com/aokit/aokit/cmd/internal/command"
	"github.com/aokit/aokit/cmd/internal/worker"
)

func main() {
	if len(os.Args) > 1 && os.Args[1] == worker.Argument {
		os.Exit(worker.Main())
	}
	os.Exit(command.Main("aoloop", "close an adaptive-optics loop", demoCommand, runCommand, benchCommand, compareCommand,
		doctorCommand,
		serveCommand, statusCommand, openCommand, closeCommand, setCommand, recordCommand, viewCommand, stopCommand))
}
