package server

import (
	"bufio"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"os"
	"os/user"
	"path/filepath"
	"runtime"
	"strconv"
	"sync"
	"syscall"
	"time"

	"github.com/aokit/aokit/cmd/internal/link"
)

// claim takes the server's name, and opens its socket in place of any that a killed server left.
func (s *Server) claim() (listener *net.UnixListener, err error) {
	if runtime.GOOS != "linux" {
		return nil, errors.New("the servers need Linux; use aoloop run")
	}
	if err := s.takeLock(); err != nil {
		return nil, err
	}
	socket := s.Address.Socket()
	if info, err := os.Lstat(socket); err == nil && info.Mode().Type() == os.ModeSocket {
		_ = os.Remove(socket) // if it stays, listening fails
	}
	mask := syscall.Umask(0o177) // private from its first moment
	err = s.Address.AtSocket(func(path string) (err error) {
		listener, err = net.ListenUnix("unix", &net.UnixAddr{Name: path, Net: "unix"})
		return err
	})
	if syscall.Umask(mask); err != nil {
		s.dropLock()
		return nil, fmt.Errorf("%s: %w; choose another --server", socket, err)
	}
	listener.SetUnlinkOnClose(false)
	if err := share(socket, s.site.Instrument.Server.Group); err != nil {
		s.release(listener, new(sync.WaitGroup))
		return nil, err
	}
	return listener, nil
}

func share(path, group string) error {
	if group == "" {
		return nil
	}
	number := group
	if found, err := user.LookupGroup(group); err == nil {
		number = found.Gid
	}
	id, err := strconv.Atoi(number)
	if err != nil || id < 0 || os.Lchown(path, -1, id) != nil {
		return fmt.Errorf("server.group is %q; choose a group that exists, and that you belong to", group)
	}
	return os.Chmod(path, 0o660)
}

func (s *Server) lockPath() string { return filepath.Join(s.Address.Folder, s.Address.Name+".lock") }

// takeLock gives the workers of a killed server time to relax the mirror and leave.
func (s *Server) takeLock() error {
	for deadline := time.Now().Add(s.patience()); ; time.Sleep(20 * time.Millisecond) {
		file, err := os.OpenFile(s.lockPath(), os.O_RDONLY|os.O_CREATE|syscall.O_NOFOLLOW|syscall.O_NONBLOCK, 0o600)
		if err != nil {
			return fmt.Errorf("%w; choose a --server-folder that you can write to, or another --server", err)
		}
		if syscall.Flock(int(file.Fd()), syscall.LOCK_EX|syscall.LOCK_NB) == nil {
			ours, _ := file.Stat()
			if named, err := os.Lstat(s.lockPath()); err == nil && os.SameFile(ours, named) { // and not removed by a server that was leaving
				s.lock = file
				return nil
			}
		}
		_ = file.Close()
		conn, err := s.Address.Dial()
		if err == nil {
			_ = conn.Close()
		}
		if err == nil || time.Now().After(deadline) {
			return fmt.Errorf("a server named %s is running in %s; end it with aoloop stop, or choose another --server", s.Address.Name, s.Address.Folder)
		}
	}
}

func (s *Server) dropLock() {
	_ = os.Remove(s.lockPath())
	_ = s.lock.Close()
}

// release frees the name, and only then answers those who asked the server to stop.
func (s *Server) release(listener net.Listener, stoppers *sync.WaitGroup) {
	_ = listener.Close()
	_ = os.Remove(s.Address.Socket())
	s.dropLock()
	s.withBoard(func(*board) { close(s.stopped) })
	stoppers.Wait()
}

func (s *Server) accept(ctx context.Context, listener net.Listener, stoppers *sync.WaitGroup) {
	for {
		conn, err := listener.Accept()
		if errors.Is(err, net.ErrClosed) {
			return
		} else if err != nil { // out of files, for the moment
			time.Sleep(100 * time.Millisecond)
			continue
		}
		go (&client{Server: s, life: ctx, stoppers: stoppers}).converse(conn)
	}
}

// client is one connection. It holds no lock while it reads or writes.
type client struct {
	*Server
	life     context.Context // of the server
	stoppers *sync.WaitGroup
	borrowed bool
	stopping bool
}

func (c *client) converse(conn net.Conn) {
	ctx, hangUp := context.WithCancel(c.life)
	defer hangUp()
	defer func() { _, _ = conn.Close(), c.giveBack() }()
	requests, over := make(chan []byte), make(chan struct{})
	defer close(over)
	go func() {
		defer close(requests)
		defer hangUp()
		for lines := bufio.NewScanner(conn); lines.Scan(); {
			select {
			case requests <- append([]byte(nil), lines.Bytes()...):
			case <-over:
				return
			}
		}
	}()
	for line := range requests {
		var request link.Request
		var reply link.Reply
		err := json.Unmarshal(line, &request)
		if err == nil {
			reply.Result, err = c.answer(ctx, request)
		}
		if err != nil {
			reply = link.Reply{Error: err.Error()}
		}
		_ = conn.SetWriteDeadline(time.Now().Add(2 * time.Second))
		if err = json.NewEncoder(conn).Encode(reply); c.stopping {
			c.stoppers.Done()
			return
		} else if err != nil {
			return
		}
	}
}
