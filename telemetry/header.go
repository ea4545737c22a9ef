package telemetry

import (
	"bytes"
	"fmt"
	"math"
	"runtime"
	"slices"

	"github.com/pelletier/go-toml/v2"
	"gonum.org/v1/gonum/mat"

	"github.com/aokit/aokit/control"
	"github.com/aokit/aokit/instrument"
	"github.com/aokit/aokit/internal/product"
	"github.com/aokit/aokit/internal/simd"
	"github.com/aokit/aokit/io/fits"
)

// Header is all that a file holds besides its rows.
type Header struct {
	Subs, Actuators int
	FrameRate       float64 // Hz; 0 if unknown
	Without         Columns
	Simulated       bool // whether rows have their Truth

	// Controller and Plant are the arguments of control.New, as given. What is not known is empty or nil,
	// and an unknown delay is NaN.
	Controller instrument.Controller
	Plant      control.Plant
	Predictor  *control.Predictor // that was imported into the controller, or nil

	// Resumed says that the loop ran before the first row. State is then control.SaveState of the controller
	// just before that row, or nil if it is not known. Before holds the commands of the last few frames before
	// it, the oldest first; without them, the mirror held zero.
	Resumed bool
	State   []byte
	Before  [][]float32

	// Provenance lists the inputs. Those in the roles detector, geometry, reference and imat are copied
	// into the file.
	Provenance product.Provenance

	Kernels, Architecture string // that computed the commands; a writer fills these in

	Notes []string // what had to be assumed in reading another program's file; they are not written

	run     string       // shared by the files of one recorder
	follows *int64       // the last frame of the series' previous file
	held    calibrations // to embed; they are opened by name if not here
	linear  *linearLaw   // the controller of another program's recording, or nil
}

// The values of STATUS. Checksums hold only in a finished file.
const (
	statusGrowing  = "growing"
	statusFinished = "finished"
)

func (h *Header) validate() error {
	if h.Subs < 1 || h.Actuators < 1 {
		return fmt.Errorf("there are %d sub-apertures and %d actuators", h.Subs, h.Actuators)
	}
	if h.Plant.Imat != nil {
		if rows, columns := h.Plant.Imat.Dims(); rows != 2*h.Subs || columns != h.Actuators {
			return fmt.Errorf("the matrix is %d slopes by %d actuators, but the rows have %d and %d", rows, columns, 2*h.Subs, h.Actuators)
		}
	}
	for _, limits := range [][]float32{h.Plant.Lower, h.Plant.Upper} {
		if limits != nil && len(limits) != h.Actuators {
			return fmt.Errorf("there are %d limits for %d actuators", len(limits), h.Actuators)
		}
	}
	return nil
}

// limits returns the bounds of each command, with nil spelt out as ±1.
func (h *Header) limits() (lower, upper []float32) {
	lower, upper = h.Plant.Lower, h.Plant.Upper
	if lower == nil {
		lower = slices.Repeat([]float32{-1}, h.Actuators)
	}
	if upper == nil {
		upper = slices.Repeat([]float32{1}, h.Actuators)
	}
	return lower, upper
}

// write writes every HDU before the table. The source, if any, supplies the calibrations that it embeds.
func (h *Header) write(w *fits.Writer, source *Reader) error {
	cards := new(fits.Header)
	cards.SetText("STATUS", statusGrowing, "finished once the last row is written")
	if !math.IsNaN(h.Plant.Delay) {
		cards.SetFloat("DELAY", h.Plant.Delay, "[frames] from a row to the exposure that sees it")
	}
	if h.FrameRate > 0 {
		cards.SetFloat("FRAMERAT", h.FrameRate, "[Hz]")
	}
	cards.SetText("KERNELS", string(simd.Active()), "vector kernels in use")
	cards.SetText("ARCH", runtime.GOARCH, "processor architecture")
	h.startCards(cards)
	if err := w.WritePrimary(product.Header(product.Telemetry, h.Provenance, cards)); err != nil {
		return err
	}
	if err := h.writeSettings(w); err != nil {
		return err
	}
	unit := new(fits.Header)
	unit.SetText("BUNIT", "pixel", "per unit command")
	if err := writeMatrix(w, "IMAT", unit, h.Plant.Imat); err != nil {
		return err
	}
	if err := fits.WriteImage(w, "LIMITS", nil, []int{2, h.Actuators}, slices.Concat(h.limits())); err != nil {
		return err
	}
	if err := h.writeStart(w); err != nil {
		return err
	}
	if err := h.writeLinearLaw(w); err != nil {
		return err
	}
	return h.embed(w, source)
}

func (h *Header) writeSettings(w *fits.Writer) error {
	if h.Plant.Instrument != nil {
		text, err := h.Plant.Instrument.TOML()
		if err != nil {
			return err
		}
		if err := fits.WriteImage(w, "INSTRUMENT", nil, []int{len(text)}, text); err != nil {
			return err
		}
	}
	if h.Controller.Name == "" {
		return nil
	}
	text, err := toml.Marshal(h.Controller)
	if err != nil {
		return err
	}
	return fits.WriteImage(w, "CONTROLLER", nil, []int{len(text)}, text)
}

// readSettings fills in what a native file holds in the extensions before its table.
func (h *Header) readSettings(file *product.File) error {
	h.Provenance, h.held = file.Provenance, embeddedIn(file)
	h.Kernels, _ = file.Header.Text("KERNELS")
	h.Architecture, _ = file.Header.Text("ARCH")
	text, err := readText(file, "INSTRUMENT")
	if err == nil && text != nil {
		h.Plant.Instrument, err = instrument.Parse(file.Path()+"[INSTRUMENT]", text)
	}
	if err != nil {
		return err
	}
	if text, err = readText(file, "CONTROLLER"); err != nil {
		return err
	}
	if err := toml.NewDecoder(bytes.NewReader(text)).DisallowUnknownFields().Decode(&h.Controller); err != nil {
		return fmt.Errorf("%s: CONTROLLER holds settings that this aokit cannot read (%w); update aokit", file.Path(), err)
	}
	if file.Has("IMAT") {
		data, err := readArray(file, "IMAT", 2*h.Subs, h.Actuators)
		if err != nil {
			return err
		}
		h.Plant.Imat = mat.NewDense(2*h.Subs, h.Actuators, data)
	}
	limits, err := readArray(file, "LIMITS", 2, h.Actuators)
	if err != nil {
		return err
	}
	for i := range h.Actuators {
		h.Plant.Lower = append(h.Plant.Lower, float32(limits[i]))
		h.Plant.Upper = append(h.Plant.Upper, float32(limits[h.Actuators+i]))
	}
	if err := h.readLinearLaw(file); err != nil {
		return err
	}
	return h.readStart(file)
}

func readArray(file *product.File, name string, shape ...int) ([]float64, error) {
	image, err := file.Image(name)
	if err != nil {
		return nil, err
	}
	if !slices.Equal(image.Shape, shape) {
		return nil, fmt.Errorf("%s: %s has shape %v, but FRAMES calls for %v; use an intact copy", file.Path(), name, image.Shape, shape)
	}
	return image.Float64s()
}

// readText returns the bytes of an image, or nil if there is none of that name.
func readText(file *product.File, name string) ([]byte, error) {
	if !file.Has(name) {
		return nil, nil
	}
	image, err := file.Image(name)
	if err != nil {
		return nil, err
	}
	codes := make([]uint16, image.Len())
	if err := image.ReadUint16(codes, 0); err != nil {
		return nil, err
	}
	text := make([]byte, len(codes))
	for i, code := range codes {
		text[i] = byte(code)
	}
	return text, nil
}
