package main

import (
	"errors"

	"github.com/aokit/aokit/calib"
	"github.com/aokit/aokit/cmd/internal/archive"
	"github.com/aokit/aokit/cmd/internal/command"
)

// place is where a calibration goes, and what it follows.
type place struct {
	parent    string // the archive, or the folder of -o
	dated     bool
	good, bad string
	previous  earlier
}

func choosePlace(call *command.Call) (*place, error) {
	if call.Output == "" {
		return &place{parent: call.String("archive"), dated: true}, archive.CheckLink(call.String("archive"))
	}
	if call.IsSet("archive") {
		return nil, command.Usage(errors.New("give --archive or -o, not both"))
	}
	return &place{parent: call.Output}, nil
}

// prepare names the folders and reads the previous calibration, once the draft keeps other runs out.
func (p *place) prepare(call *command.Call, draft *calib.Draft) (err error) {
	p.good, p.bad = archive.Dated(p.parent, draft.Started())
	switch {
	case p.dated:
		p.previous, err = readPrevious(call, archive.Latest(p.parent))
	case archive.HasProducts(p.parent):
		p.good = p.parent
		p.previous, err = readPrevious(call, p.parent)
		// The folder of -o takes even a bad calibration if it has none, and that is no standard for the next.
		if before := p.previous.night; before != nil && !call.IsSet("previous") {
			own := judgeNight(call, before, earlier{}, calib.Criteria{Partial: true})
			if !own.Passed {
				call.Warn("the earlier calibration is not compared, as it fails " + own.failed())
				p.previous = earlier{}
			}
		}
	default:
		p.good, p.bad = p.parent, p.parent
		p.previous, err = readPrevious(call, "")
	}
	return err
}

func (p *place) publish(draft *calib.Draft, passed bool) (folder string, err error) {
	if !passed {
		return p.bad, draft.Publish(p.bad)
	}
	if err = draft.Publish(p.good); err == nil && p.dated {
		err = archive.Adopt(p.good)
	}
	return p.good, err
}
