package main

import (
	_ "embed"
	"errors"
	"fmt"
	"io/fs"
	"os"

	"github.com/aokit/aokit/cmd/internal/command"
)

//go:embed init.toml
var commentedInstrument []byte

var initCommand = command.Command{
	Name:    "init",
	Summary: "write a commented instrument file to edit",
	Details: "The file describes the themis preset on the simulator, so it works as it is. An existing file is never replaced.\n\n" +
		"aocal init -o bench.toml",
	Output: "instrument.toml",
	Run: func(call *command.Call) error {
		if call.Configured {
			return command.Usage(errors.New("init reads no --config; name the new file with -o"))
		}
		file, err := os.OpenFile(call.Output, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
		if errors.Is(err, fs.ErrExist) {
			return fmt.Errorf("%s exists; move it away, or choose another -o", call.Output)
		} else if err != nil {
			return err
		}
		_, err = file.Write(commentedInstrument)
		if err = errors.Join(err, file.Close()); err != nil {
			_ = os.Remove(call.Output)
			return err
		}
		return call.Report(initReport{call.Output})
	},
}

type initReport struct {
	File string `json:"file"`
}

func (r initReport) String() string { return r.File + ": edit it, and give it to --config" }
