package view

import (
	"context"
	"errors"
	"net/http/httptest"
	"os"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/chromedp/chromedp"

	"github.com/aokit/aokit/cmd/internal/monitor"
	"github.com/aokit/aokit/instrument"
	"github.com/aokit/aokit/internal/testenv"
)

const hostile = `<img src=x id=injected> & "light"`

// snapshot has a 40×20 frame that is bright only at low x and low y.
func snapshot(context.Context) (*monitor.Snapshot, error) {
	s := &monitor.Snapshot{Raw: monitor.Image[uint16]{Width: 40, Height: 20, Pixels: make([]uint16, 800)}}
	for k := range 200 {
		s.Raw.Pixels[k/20*40+k%20] = 900
	}
	s.Status = monitor.Status{
		Instrument: hostile, State: monitor.Holding, Reason: hostile, R0: 0.072, Alarms: []monitor.Alarm{{Frame: 7, Text: hostile}},
		Latency: monitor.Timing{P50: 45, Bins: []monitor.Bin{{Low: 40, High: 48, Count: 900}}},
	}
	s.Window, s.Centres, s.Slopes, s.Quality = 4, []instrument.Point{{X: 3, Y: 15}}, []float32{0.2, 0}, []float32{1}
	s.Actuators, s.Pitch, s.Shape, s.Limit = []instrument.Point{{X: -0.1}, {X: 0.1}}, 0.2, []float32{-0.5, 0.5}, 1
	return s, nil
}

func TestOnlyKnownHostsMayLookAndNobodyMayChange(t *testing.T) {
	handler := Handler(snapshot, []string{"rtc.example"})
	for request, want := range map[string]int{
		"GET localhost:8080 /": 200, "GET 127.0.0.1 /state": 200, "GET [::1]:80 /view.js": 200, "GET RTC.example:1 /state": 200,
		"GET elsewhere.example /state": 403, "GET localhost.example /": 403, "GET  /state": 403,
		"POST localhost /state": 405, "DELETE localhost /": 405, "GET localhost /view.go": 404,
	} {
		words := strings.Split(request, " ")
		r, w := httptest.NewRequest(words[0], words[2], nil), httptest.NewRecorder()
		r.Host = words[1]
		if handler.ServeHTTP(w, r); w.Code != want {
			t.Errorf("%s: status %d, want %d", request, w.Code, want)
		}
	}
}

func TestALargeFrameKeepsItsSpots(t *testing.T) {
	image := monitor.Image[uint16]{Width: 1700, Height: 5, Pixels: make([]uint16, 8500)}
	image.Pixels[4*1700+1699] = 1000
	if p := shade(image); p.Width != 567 || p.Height != 2 || slices.Index(p.Shades, 255) != 2*567-1 {
		t.Errorf("%dx%d, with the spot at %d", p.Width, p.Height, slices.Index(p.Shades, 255))
	}
}

func TestThePageInABrowser(t *testing.T) {
	var down atomic.Bool
	server := httptest.NewServer(Handler(func(ctx context.Context) (*monitor.Snapshot, error) {
		if down.Load() {
			return nil, errors.New("no server answers")
		}
		return snapshot(ctx)
	}, nil))
	defer server.Close()
	options := append(chromedp.DefaultExecAllocatorOptions[:], chromedp.ExecPath(testenv.Program(t, "chromium")),
		chromedp.DisableGPU, chromedp.Flag("disable-quic", true), chromedp.Flag("disable-component-update", true),
		chromedp.Flag("no-sandbox", os.Geteuid() == 0), chromedp.WSURLReadTimeout(time.Minute),
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"))
	ctx, stop := context.WithTimeout(t.Context(), 2*time.Minute)
	defer stop()
	ctx, closeBrowser := chromedp.NewExecAllocator(ctx, options...)
	defer closeBrowser()
	ctx, closeTab := chromedp.NewContext(ctx)
	defer closeTab()

	textOnce := func(selector chromedp.CSS) string {
		if err := chromedp.Do(ctx, chromedp.WaitReady(selector)); err != nil {
			t.Fatal(err)
		}
		text, _ := chromedp.Run(ctx, chromedp.Evaluate[string]("document.body.innerText"))
		return text
	}
	if err := chromedp.Do(ctx, chromedp.Navigate(server.URL)); err != nil {
		t.Fatal(err)
	}
	if text := textOnce("#state.holding"); strings.Count(text, hostile) != 3 || !strings.Contains(text, "7.2 cm") || !strings.Contains(text, "Median 45 µs") {
		t.Errorf("the page says:\n%s", text)
	}
	colours, err := chromedp.Run(ctx, chromedp.Evaluate[[][]int](`
		[["sensor", 270, 470], ["sensor", 270, 270], ["sensor", 540, 470], ["mirror", 165, 150], ["mirror", 315, 150]].map(
			([id, x, y]) => [...document.getElementById(id).getContext("2d").getImageData(x, y, 1, 1).data])`))
	if err != nil || colours[0][0] != 255 || colours[1][0] != 0 || colours[2][0] != 0 || colours[3][2] <= colours[3][0] || colours[4][0] <= colours[4][2] {
		t.Errorf("the frame or the mirror is drawn the wrong way round: %v, %v", colours, err)
	}
	down.Store(true)
	if text := textOnce("body.stale"); !strings.Contains(text, "no server answers") {
		t.Errorf("the page says:\n%s", text)
	}
}
