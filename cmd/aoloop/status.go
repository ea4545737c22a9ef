package main

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/urfave/cli/v2"

	"github.com/aokit/aokit/cmd/internal/command"
	"github.com/aokit/aokit/cmd/internal/link"
	"github.com/aokit/aokit/cmd/internal/monitor"
	"github.com/aokit/aokit/instrument"
)

var statusCommand = command.Command{
	Name:    "status",
	Summary: "show what a server is doing",
	Details: "Gives the state, the alarms, the figures of the loop and the recording.\n\naoloop status --json",
	Flags: append(link.Flags(), &cli.DurationFlag{
		Name: "wait", Usage: "wait up to `TIME`, such as 60s, for the server to have started", DefaultText: "no time",
	}),
	Run: func(call *command.Call) error {
		address, err := link.From(call)
		if err != nil {
			return err
		}
		status, err := awaitStart(call.Context.Context, monitor.Attach(address), call.Duration("wait"))
		if err != nil {
			return err
		}
		return call.Report(statusReport(status))
	},
}

func awaitStart(ctx context.Context, server *monitor.Monitor, patience time.Duration) (monitor.Status, error) {
	for deadline := time.Now().Add(patience); ; time.Sleep(20 * time.Millisecond) {
		status, err := server.Status(ctx)
		switch starting := errors.Is(err, link.ErrNoServer) || err == nil && status.State == monitor.Starting; {
		case ctx.Err() != nil:
			return status, ctx.Err()
		case starting && time.Now().Before(deadline):
		case starting && err == nil && patience > 0:
			return status, fmt.Errorf("%s has not started in %v; see aoloop status for why", status.Name, patience)
		default:
			return status, err
		}
	}
}

type statusReport monitor.Status

func (r statusReport) String() string {
	var text strings.Builder
	line := func(label, format string, values ...any) {
		fmt.Fprintf(&text, "\n%-11s"+format, append([]any{label}, values...)...)
	}
	fmt.Fprintf(&text, "%s: %s", r.Name, r.State)
	if r.Reason != "" {
		fmt.Fprintf(&text, ", after %s", r.Reason)
	}
	line("instrument", "%s%s", r.Instrument, map[bool]string{true: ", simulated"}[r.Simulated])
	line("frame", "%d, at %.0f of %g Hz; %d missed", r.Frame, r.Rate, r.Target, r.Missed)
	if r.Controller != "" {
		line("controller", "%s%s", r.Controller, givenSettings(r.Settings))
		line("slopes", "%.3f px rms, %.0f %% trusted", r.Residual, 100*r.Trusted)
		if r.R0 > 0 {
			line("r0", "%.1f cm", 100*r.R0)
		}
		line("latency", "%.0f µs; p99 %.0f, p99.9 %.0f, largest %.0f", r.Latency.P50, r.Latency.P99, r.Latency.P999, r.Latency.Max)
	}
	if rec := r.Recording; rec.Recording || rec.Problem != "" {
		line("recording", "%s", strings.TrimSuffix(fmt.Sprintf("%s: %d rows, %d lost; %s", rec.File, rec.Written, rec.Lost, rec.Problem), "; "))
	}
	if r.Recording.Incident != "" {
		line("incident", "%s", r.Recording.Incident)
	}
	for _, p := range r.Processes {
		if p.PID == 0 {
			line("process", "%s: down", p.Role)
		} else {
			line("process", "%s: %d, %d MB, %d restarts", p.Role, p.PID, p.Memory/1e6, p.Restarts)
		}
	}
	const shown = 5
	for _, alarm := range r.Alarms[max(len(r.Alarms)-shown, 0):] {
		line("alarm", "%s, frame %d: %s", alarm.Time.UTC().Format("15:04:05 UTC"), alarm.Frame, alarm.Text)
	}
	return text.String()
}

func givenSettings(s instrument.Controller) (text string) {
	for i, value := range []*float64{s.Gain, s.Leak, s.Mu, s.Rho, s.Aliasing} {
		if value != nil {
			text += fmt.Sprintf(", %s %g", []string{"gain", "leak", "mu", "rho", "aliasing"}[i], *value)
		}
	}
	if s.DropModes != nil {
		text += fmt.Sprintf(", %d modes dropped", *s.DropModes)
	}
	if s.Prior != "" {
		text += ", prior " + s.Prior
	}
	return text
}
