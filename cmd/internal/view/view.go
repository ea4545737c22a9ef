// Package view serves the operator's page. The page can only look: no route changes anything.
package view

import (
	"context"
	"embed"
	"encoding/json"
	"io/fs"
	"net"
	"net/http"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/aokit/aokit/cmd/internal/monitor"
)

//go:embed page
var embedded embed.FS

// Poll takes one look at a server.
type Poll func(context.Context) (*monitor.Snapshot, error)

// freshness is how long one look serves all pages, so that many viewers cost the loop no more than one.
const freshness = 100 * time.Millisecond

// Handler serves the page at / and its data at /state. It answers only requests that are addressed to a
// numeric address, to localhost or to one of the given names. Otherwise any site could read it through the
// operator's browser, by pointing a name of its own at this machine.
func Handler(poll Poll, names []string) http.Handler {
	page, _ := fs.Sub(embedded, "page") // the folder is embedded above
	routes := http.NewServeMux()
	routes.Handle("GET /", http.FileServerFS(page))
	routes.Handle("GET /state", &cache{poll: poll})
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if !known(r.Host, names) {
			http.Error(w, "this host name is not allowed; add it with aoloop view --allow-host", http.StatusForbidden)
			return
		}
		w.Header().Set("Content-Security-Policy", "default-src 'self'; img-src 'self' data:; frame-ancestors 'none'")
		w.Header().Set("X-Content-Type-Options", "nosniff")
		w.Header().Set("Cache-Control", "no-store")
		routes.ServeHTTP(w, r)
	})
}

func known(host string, names []string) bool {
	if name, _, err := net.SplitHostPort(host); err == nil {
		host = name
	}
	host = strings.Trim(host, "[]")
	return net.ParseIP(host) != nil || strings.EqualFold(host, "localhost") ||
		slices.ContainsFunc(names, func(name string) bool { return name != "" && strings.EqualFold(name, host) })
}

// cache holds the latest answer to /state.
type cache struct {
	poll Poll

	mutex  sync.Mutex
	taken  time.Time
	body   []byte
	status int
}

func (c *cache) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	body, status := c.look(context.WithoutCancel(r.Context()))
	if status == http.StatusOK {
		w.Header().Set("Content-Type", "application/json")
	} else {
		w.Header().Set("Content-Type", "text/plain; charset=utf-8")
	}
	w.WriteHeader(status)
	_, _ = w.Write(body)
}

func (c *cache) look(ctx context.Context) (body []byte, status int) {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	if time.Since(c.taken) > freshness {
		snapshot, err := c.poll(ctx)
		if c.status = http.StatusOK; err == nil {
			c.body, err = json.Marshal(state{snapshot.Detail, shade(snapshot.Raw), shade(snapshot.Reference)})
		}
		if err != nil {
			c.body, c.status = []byte(err.Error()), http.StatusServiceUnavailable
		}
		c.taken = time.Now()
	}
	return c.body, c.status
}

// state is the answer to /state.
type state struct {
	monitor.Detail
	Raw       picture `json:"raw"`
	Reference picture `json:"reference"`
}
