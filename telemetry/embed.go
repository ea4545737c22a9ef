package telemetry

import (
	"fmt"
	"slices"
	"strings"

	"github.com/aokit/aokit/internal/product"
	"github.com/aokit/aokit/io/fits"
)

var embeddedRoles = []string{product.Detector, product.Geometry, product.Reference, product.Imat}

func embeddedName(role string) string { return "CAL_" + strings.ToUpper(role) }

func isReserved(name string) bool {
	own := []string{"INSTRUMENT", "CONTROLLER", "IMAT", "LIMITS", "INFLUENCE", "PREDICTOR", "STATE", "BEFORE", "FRAMES"}
	return slices.Contains(own, name) || slices.ContainsFunc(vectors, func(v vector) bool { return v.name == name })
}

// calibrations holds, for each input, the HDUs of its product in a file that is open. A recorder keeps them,
// so that it can embed a product even after its file has been replaced.
type calibrations map[product.Input][]*fits.HDU

// embeddedIn finds the products that a recording holds.
func embeddedIn(file *product.File) calibrations {
	held := calibrations{}
	for _, role := range embeddedRoles {
		input, ok := file.Provenance.Find(role)
		if !ok {
			continue
		}
		held[input] = nil
		inside := false
		for _, hdu := range file.HDUs() {
			if strings.HasPrefix(hdu.Name, embeddedName("")) || hdu.Name == "FRAMES" {
				inside = hdu.Name == embeddedName(role)
			}
			if inside {
				held[input] = append(held[input], hdu)
			}
		}
	}
	return held
}

// with returns the calibrations among the inputs, and opens those that c lacks.
func (c calibrations) with(inputs []product.Input) (held calibrations, opened []*product.File, err error) {
	held = calibrations{}
	for _, input := range inputs {
		hdus, found := c[input]
		if !found && input.Name != "" && slices.Contains(embeddedRoles, input.Role) {
			file, err := product.OpenGrowing(input.Name, "") // Copy checks the sums
			if err != nil {
				return nil, opened, err
			}
			opened = append(opened, file)
			switch file.ID {
			case "": // a bare matrix or a recording's, which IMAT holds already, or another program's detector
				if hdu := product.Named(file.File, product.Preprocessing); hdu != nil && input.Role == product.Detector {
					if hash, _ := product.Hash(input.Name); file.Kind == "" && hash != input.Hash {
						return nil, opened, fmt.Errorf("%s has changed since it was loaded; start again", input.Name)
					}
					hdus = []*fits.HDU{hdu}
				}
			case input.Hash:
				hdus = file.HDUs()
			default:
				return nil, opened, fmt.Errorf("%s has changed since it was loaded; start again", input.Name)
			}
		}
		held[input] = hdus
	}
	return held, opened, nil
}

func closeAll(files []*product.File) {
	for _, file := range files {
		_ = file.Close()
	}
}

// embed copies each product's primary HDU as CAL_ROLE, followed by its extensions. These keep their names, but
// for those that mean something else in telemetry, which become ROLE_NAME.
func (h *Header) embed(w *fits.Writer, source *Reader) error {
	known := h.held
	if known == nil && source != nil {
		known = source.held
		if known == nil { // a format that names its calibrations, but does not hold them
			known = calibrations{}
			for _, input := range source.Provenance.Inputs {
				known[input] = nil
			}
		}
	}
	held, opened, err := known.with(h.Provenance.Inputs)
	defer closeAll(opened)
	if err != nil {
		return err
	}
	for _, role := range embeddedRoles {
		input, _ := h.Provenance.Find(role)
		for i, hdu := range held[input] {
			name := hdu.Name
			if i == 0 {
				name = embeddedName(role)
			} else if isReserved(name) {
				name = strings.ToUpper(role) + "_" + name
			}
			if err := w.Copy(name, hdu); err != nil {
				return err
			}
		}
	}
	return nil
}
