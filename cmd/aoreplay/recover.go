package main

import (
	"errors"
	"fmt"

	"github.com/aokit/aokit/cmd/internal/command"
	"github.com/aokit/aokit/telemetry"
)

var recoverCommand = command.Command{
	Name:    "recover",
	Summary: "save every whole row of a recording that was cut off",
	Details: "After a kill, a power cut or a full disk, or from a copy that was cut short, writes a finished file with the\n" +
		"rows that pass their checksums, flushed or not. The status is 3 if flushed rows were damaged.\n\n" +
		"aoreplay recover --from telemetry.fits -o recovered.fits",
	From:   "the recording or its pixel companion, one `FILE`",
	Output: "recovered.fits",
	Run:    runRecover,
}

func runRecover(call *command.Call) error {
	if err := call.Require("from"); err != nil {
		return err
	}
	if len(call.From) > 1 {
		return command.Usage(errors.New("only the last file of a series can be unfinished; recover one file at a time"))
	}
	result, err := telemetry.Recover(call.Context.Context, call.From[0], call.Output, call.Progress)
	if err != nil {
		return err
	}
	if err := call.Report(recoverReport{call.Output, result}); err != nil || result.Damaged == 0 {
		return err
	}
	return command.OutsideLimits(fmt.Errorf("%s has lost %d rows that were flushed; check the disk, or copy the file again", call.From[0], result.Damaged))
}

type recoverReport struct {
	File string `json:"file"`
	telemetry.Recovery
}

func (r recoverReport) String() string {
	return fmt.Sprintf("%s: %d whole rows, %d of them from after the last flush; %d damaged", r.File, r.Rows, r.Unlisted, r.Damaged)
}
