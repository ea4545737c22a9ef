package sim

import (
	"errors"

	"github.com/aokit/aokit/instrument"
)

func loadPicture(*instrument.Instrument, optics) (painter, error) {
	return nil, errors.New(`simulation.scene: FITS scenes are not supported; choose "granulation" or "star"`)
}
