package main

import (
	"bufio"
	"context"
	"fmt"
	"os"
	"strings"

	"github.com/aokit/aokit/calib"
	"github.com/aokit/aokit/cmd/internal/command"
	"github.com/aokit/aokit/loop"
	"github.com/aokit/aokit/wfs"
)

const consoleWords = "open, close, freeze, thaw, reset, save FILE, calibrate FILE, stop"

// console carries out an operator's words while the loop runs.
type console struct {
	call *command.Call
	loop *loop.Loop
	set  *calib.Set
	stop func()
}

func (c console) obey(ctx context.Context) {
	for lines := bufio.NewScanner(os.Stdin); ctx.Err() == nil && lines.Scan(); {
		word, file, _ := strings.Cut(strings.TrimSpace(lines.Text()), " ")
		switch {
		case word == "stop":
			c.stop()
		case word == "calibrate" && file != "":
			go func() {
				if err := c.calibrate(ctx, strings.TrimSpace(file)); err != nil && ctx.Err() == nil {
					fmt.Fprintf(os.Stderr, "calibrate: %v\n", err)
				}
			}()
		case word != "":
			frame, err := c.do(ctx, word, strings.TrimSpace(file))
			if err != nil {
				fmt.Fprintf(os.Stderr, "%s: %v\n", word, err)
			} else {
				fmt.Fprintf(os.Stderr, "%s: done at frame %d\n", word, frame)
			}
		}
	}
}

func (c console) do(ctx context.Context, word, file string) (frame int64, err error) {
	scene, isScene := c.loop.Sensor().(*wfs.Scene)
	var image *wfs.Image
	change := map[string]func(){
		"open":   func() { c.loop.SetClosed(false) },
		"close":  func() { c.loop.SetClosed(true) },
		"freeze": func() { scene.Freeze(true) },
		"thaw":   func() { scene.Freeze(false) },
		"reset":  func() { scene.Reset() },
		"save": func() {
			if !scene.Reference(image) {
				image = nil
			}
		},
	}[word]
	switch {
	case change == nil || (word == "save") != (file != ""):
		return 0, fmt.Errorf("not understood; say %s", consoleWords)
	case !isScene && word != "open" && word != "close":
		return 0, command.ErrNoScene
	case word == "save":
		image = scene.NewImage()
	}
	if frame, err = c.loop.Between(ctx, word, change); err != nil || word != "save" {
		return frame, err
	}
	return frame, c.call.SaveScene(file, image, c.set)
}

func (c console) calibrateIfAsked(ctx context.Context) error {
	if !c.call.IsSet("live-imat") {
		return nil
	}
	return c.calibrate(ctx, c.call.String("live-imat"))
}

// calibrate measures the interaction matrix in the running loop, and saves it whether or not it is adopted.
func (c console) calibrate(ctx context.Context, file string) error {
	if err := checkLiveOutput(c.call, file, c.set); err != nil {
		return err
	}
	result, err := c.loop.Calibrate(ctx, loop.LiveOptions{})
	if err != nil {
		return err
	}
	verdict := "no better than the one in use, which stays"
	if result.Adopted {
		verdict = fmt.Sprintf("better by %.0f standard errors, and in use from frame %d", result.Advantage, result.Frame)
	}
	fmt.Fprintf(os.Stderr, "%s: the live interaction matrix is %s\n", file, verdict)
	return result.Imat.Write(file, c.call.Line)
}

func checkLiveOutput(call *command.Call, file string, set *calib.Set) error {
	if file == "" {
		return nil
	}
	return call.CheckExtraOutput(file, set)
}
