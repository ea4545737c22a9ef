package link

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"time"
)

// ErrNoServer is in the error for a server that does not run, or has gone.
var ErrNoServer = errors.New("no server answers")

// Request is what a client sends.
type Request struct {
	Do   string          `json:"do"`
	With json.RawMessage `json:"with,omitempty"`
}

// Reply is the server's answer.
type Reply struct {
	Error  string          `json:"error,omitempty"`
	Result json.RawMessage `json:"result,omitempty"`
}

// Conn is a connection to a server, for one goroutine.
type Conn struct {
	address Address
	conn    net.Conn
	replies *json.Decoder
}

// Dial connects to the server.
func (a Address) Dial() (*Conn, error) {
	var conn net.Conn
	err := a.AtSocket(func(path string) (err error) {
		conn, err = net.DialTimeout("unix", path, time.Second)
		return err
	})
	if errors.Is(err, fs.ErrPermission) {
		return nil, fmt.Errorf("%s is private to another user; have server.group set to a group of yours, or choose another --server", a.Socket())
	} else if err != nil {
		return nil, a.absent()
	}
	return &Conn{a, conn, json.NewDecoder(conn)}, nil
}

func (a Address) absent() error {
	return fmt.Errorf("%s: %w; start one with aoloop serve, or give its --config or --server", a.Socket(), ErrNoServer)
}

// Close ends the connection, and with it whatever the server was doing for this client.
func (c *Conn) Close() error { return c.conn.Close() }

// Ask sends a request and waits for its result. The connection is of no more use if ctx ends first.
func Ask[Result, Arguments any](ctx context.Context, c *Conn, do string, with Arguments) (result Result, err error) {
	defer context.AfterFunc(ctx, func() { _ = c.conn.Close() })()
	request, reply := Request{Do: do}, Reply{}
	if request.With, err = json.Marshal(with); err != nil {
		return result, err
	}
	if err = json.NewEncoder(c.conn).Encode(request); err == nil {
		err = c.replies.Decode(&reply)
	}
	switch {
	case err != nil && errors.Is(ctx.Err(), context.Canceled):
		return result, ctx.Err()
	case err != nil:
		return result, c.address.absent()
	case reply.Error != "":
		return result, errors.New(reply.Error)
	}
	return result, json.Unmarshal(reply.Result, &result)
}

// Once is [Ask] on a connection of its own.
func Once[Result, Arguments any](ctx context.Context, a Address, do string, with Arguments) (result Result, err error) {
	c, err := a.Dial()
	if err != nil {
		return result, err
	}
	defer func() { _ = c.Close() }()
	return Ask[Result](ctx, c, do, with)
}
