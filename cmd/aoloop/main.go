// Aoloop closes an adaptive-optics loop.
package main

import (
	"os"

	"github.com/aokit/aokit/cmd/internal/command"
)

func main() {
	os.Exit(command.Main("aoloop", "close an adaptive-optics loop", demoCommand, runCommand, benchCommand, compareCommand, viewCommand))
}
