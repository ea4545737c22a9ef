package main

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"time"

	"github.com/urfave/cli/v2"

	"github.com/aokit/aokit/cmd/internal/command"
	"github.com/aokit/aokit/cmd/internal/link"
	"github.com/aokit/aokit/cmd/internal/monitor"
	"github.com/aokit/aokit/cmd/internal/view"
)

var viewCommand = command.Command{
	Name:    "view",
	Summary: "show a running server on a web page",
	Details: "Serves one read-only page until Ctrl-C. It needs no network, and follows the server across restarts.\n\n" +
		"aoloop view --listen 127.0.0.1:8080",
	Flags: append(link.Flags(),
		&cli.StringFlag{Name: "listen", Value: "127.0.0.1:8650", Usage: "serve the page at `ADDRESS:PORT`; port 0 takes a free one"},
		&cli.StringSliceFlag{Name: "allow-host", Usage: "also answer requests for these host `NAMES`"}),
	Run: func(call *command.Call) error {
		address, err := link.From(call)
		if err != nil {
			return err
		}
		listener, err := net.Listen("tcp", call.String("listen"))
		if err != nil {
			return fmt.Errorf("%w; choose another --listen", err)
		}
		defer func() { _ = listener.Close() }()
		if at, ok := listener.Addr().(*net.TCPAddr); ok && !at.IP.IsLoopback() {
			call.Warn("the page has no password, and anyone who can reach this address can look at it")
		}
		if err := call.Report(viewReport{"http://" + listener.Addr().String() + "/"}); err != nil {
			return err
		}
		server := &http.Server{
			Handler:           view.Handler(monitor.Attach(address).Poll, call.StringSlice("allow-host")),
			ReadHeaderTimeout: 10 * time.Second, WriteTimeout: 30 * time.Second, IdleTimeout: time.Minute,
		}
		defer context.AfterFunc(call.Context.Context, func() { _ = server.Close() })()
		if err := server.Serve(listener); !errors.Is(err, http.ErrServerClosed) {
			return err
		}
		return nil
	},
}

type viewReport struct {
	URL string `json:"url"`
}

func (r viewReport) String() string { return "the page is at " + r.URL }
