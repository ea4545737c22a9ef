package main

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"path/filepath"
	"slices"
	"strings"

	"github.com/aokit/aokit/cmd/internal/command"
	"github.com/aokit/aokit/internal/frames"
	"github.com/aokit/aokit/internal/inspect"
	"github.com/aokit/aokit/internal/picture"
	"github.com/aokit/aokit/internal/product"
	"github.com/aokit/aokit/internal/robust"
	"github.com/aokit/aokit/internal/slope"
	"github.com/aokit/aokit/io/fits"
)

const (
	mostPanels = 16
	mostDots   = 1024 // along an axis; more values are averaged or sampled
)

func checkPicture(call *command.Call) error {
	if !call.IsSet("picture") {
		return nil
	}
	path := call.String("picture")
	if !strings.EqualFold(filepath.Ext(path), ".png") {
		return command.Usage(fmt.Errorf("--picture is %q; give a name that ends in .png", path))
	}
	return call.Protect(path, call.Args().First())
}

// drawFile gives each image a panel, and each table some.
func drawFile(call *command.Call, summary *inspect.Summary) error {
	panels, err := filePanels(call.Context.Context, summary)
	if err != nil {
		return err
	}
	if len(panels) == 0 {
		return fmt.Errorf("%s holds no image and no column of numbers, so there is nothing to draw", summary.File)
	}
	if len(panels) > mostPanels {
		call.Warn(fmt.Sprintf("only the first %d panels are drawn", mostPanels))
		panels = panels[:mostPanels]
	}
	columns := len(panels)
	if columns > 3 {
		columns = int(math.Ceil(math.Sqrt(float64(columns))))
	}
	return picture.WriteRows(call.String("picture"), 620, 500, columns, panels...)
}

func filePanels(ctx context.Context, summary *inspect.Summary) (panels []picture.Panel, err error) {
	file, err := fits.Open(summary.File)
	if err != nil {
		return firstFrame(summary.File)
	}
	defer func() { _ = file.Close() }()
	for _, hdu := range file.HDUs() {
		if summary.Kind == product.Telemetry && hdu.Name != "FRAMES" || len(panels) > mostPanels {
			continue // a recording's calibrations are products of their own
		}
		var more []picture.Panel
		if table, unsupported := hdu.Table(); unsupported == nil {
			more, err = tablePanels(hdu.Name, table, file.Primary().Header)
		} else if image, unsupported := hdu.Image(); unsupported == nil && image.Len() > 0 {
			more, err = imagePanels(ctx, hdu.Name, image, file.Primary().Header)
		}
		if err != nil {
			return nil, err
		}
		panels = append(panels, more...)
	}
	if summary.Kind == product.Scene && len(panels) == 2 {
		blankUnknown(panels[0], panels[1])
	}
	return panels, nil
}

// blankUnknown hides the cells of a scene that no sub-image has covered.
func blankUnknown(scenePanel, confidencePanel picture.Panel) {
	scene, _ := scenePanel.(*picture.Image)
	confidence, _ := confidencePanel.(*picture.Image)
	if scene == nil || confidence == nil || len(scene.Pixels) != len(confidence.Pixels) {
		return
	}
	for i, known := range confidence.Pixels {
		if known == 0 {
			scene.Pixels[i] = float32(math.NaN())
		}
	}
}

func firstFrame(path string) ([]picture.Panel, error) {
	source, err := frames.Open([]string{path})
	if err != nil {
		return nil, err
	}
	defer source.Close()
	panel := &picture.Image{Title: printable(filepath.Base(path)), Unit: "value", Width: source.Width, Pixels: make([]float32, source.Width*source.Height)}
	return []picture.Panel{panel}, source.NextFloat32(panel.Pixels)
}

// across names what the values of a frame's row belong to.
var across = map[string]string{
	"SLOPES": "slope (x, y in turn)", "COVARIANCE": "element (xx, xy, yy in turn)",
	"COMMANDS": "actuator (number)", "PERTURBATION": "actuator (number)",
	"INTENSITY": "sub-aperture (number)", "QUALITY": "sub-aperture (number)",
}

func unitOf(name, stated string) string {
	if stated == "" && slices.Contains([]string{"COMMANDS", "PERTURBATION", "SHAPE"}, name) {
		return "command (1 = full)"
	}
	return cmp.Or(printable(stated), "value (no unit)")
}

func imagePanels(ctx context.Context, name string, image *fits.Image, primary *fits.Header) ([]picture.Panel, error) {
	stated, _ := image.Header.Text("BUNIT")
	shape, unit := image.Shape, unitOf(name, stated)
	kind := product.ReadEnvelope(primary).Kind
	switch {
	case across[name] != "" && len(shape) > 1:
		width := image.Len() / shape[0]
		panel, err := history(name, unit, shape[0], width, func(dst []float32, row int) error { return image.ReadFloat32(dst, row*width) })
		return []picture.Panel{panel}, err
	case name == "REFSLOPE" && len(shape) == 2 && shape[1] == 2, len(shape) == 1:
		panel, err := vectorPanel(name, unit, image)
		return []picture.Panel{panel}, err
	}
	width, height := shape[len(shape)-1], shape[len(shape)-2]
	panel := &picture.Image{Title: printable(name), Unit: unit, AxisUnit: "pixels"}
	if planes := image.Len() / (width * height); planes > 1 {
		panel.Title += fmt.Sprintf(", the first of %d planes", planes)
	}
	if kind == product.Imat {
		panel.XLabel, panel.YLabel = across["COMMANDS"], across["SLOPES"]
	} else if max(width, height) > 8*min(width, height) {
		panel.XLabel, panel.YLabel = "x (pixels)", "y (pixels)"
	}
	err := binned(ctx, panel, image, width, height)
	if kind == product.Detector { // the dim edges of the sub-images would take the whole scale
		panel.Low, panel.High = robust.Quantile(panel.Pixels, 0.03), robust.Quantile(panel.Pixels, 0.97)
	}
	if bin, ok := primary.Float("BINNING"); ok && kind == product.Scene && bin > 0 && bin < mostDots {
		panel.Step, panel.YStep = bin*panel.Step, bin*panel.YStep
	}
	return []picture.Panel{panel}, err
}

// binned reads the first plane row by row, and averages it over squares if it is large.
func binned(ctx context.Context, panel *picture.Image, image *fits.Image, width, height int) error {
	binX, binY := 1+(width-1)/mostDots, 1+(height-1)/mostDots
	if panel.XLabel == "" {
		binX, binY = max(binX, binY), max(binX, binY)
	}
	panel.Width, panel.Step, panel.YStep = (width+binX-1)/binX, float64(binX), float64(binY)
	row, sums, counts := make([]float64, width), make([]float64, panel.Width), make([]float64, panel.Width)
	for y := range height {
		if err := cmp.Or(ctx.Err(), image.ReadFloat64(row, y*width)); err != nil {
			return err
		}
		for x, value := range row {
			if !math.IsNaN(value * 0) {
				sums[x/binX], counts[x/binX] = sums[x/binX]+value, counts[x/binX]+1
			}
		}
		if (y+1)%binY == 0 || y == height-1 {
			for x := range sums {
				panel.Pixels, sums[x], counts[x] = append(panel.Pixels, float32(sums[x]/counts[x])), 0, 0
			}
		}
	}
	return nil
}

// history draws a sample of the rows of a time series, with time along x.
func history(name, unit string, rows, width int, read func(dst []float32, row int) error) (picture.Panel, error) {
	stride, skip := 1+(rows-1)/mostDots, 1+(width-1)/(4*mostDots)
	panel := &picture.Image{
		Title: printable(name), Unit: unit, Width: (rows + stride - 1) / stride, Step: float64(stride), YStep: float64(skip),
		XLabel: "time (rows)", YLabel: across[name],
	}
	panel.Pixels = make([]float32, panel.Width*((width+skip-1)/skip))
	values := make([]float32, width)
	for x := range panel.Width {
		if err := read(values, x*stride); err != nil {
			return nil, err
		}
		for i := 0; i < width; i += skip {
			if panel.Pixels[i/skip*panel.Width+x] = values[i]; name == "COVARIANCE" && values[i] > slope.LostVariance/2 {
				panel.Pixels[i/skip*panel.Width+x] = float32(math.NaN())
			}
		}
	}
	return panel, nil
}

// sampled returns a curve through up to a few thousand of so many values.
func sampled(name string, count int, value func(i int) (float64, error)) (picture.Curve, error) {
	curve := picture.Curve{Name: name}
	if count <= 200 {
		curve.Style = picture.Joined
	}
	for i := 0; i < count; i += 1 + (count-1)/(4*mostDots) {
		y, err := value(i)
		if err != nil {
			return curve, err
		}
		curve.X, curve.Y = append(curve.X, float64(i)), append(curve.Y, y)
	}
	return curve, nil
}

// vectorPanel draws a list of values, or of (x, y) pairs.
func vectorPanel(name, unit string, image *fits.Image) (picture.Panel, error) {
	chart, names := &picture.Chart{Title: printable(name), XLabel: "element (number)", YLabel: unit}, []string{""}
	if len(image.Shape) == 2 {
		chart.XLabel, names = across["QUALITY"], []string{"x", "y"}
	} else if name == "SHAPE" {
		chart.XLabel = across["COMMANDS"]
	}
	var value [1]float64
	for k, axis := range names {
		curve, err := sampled(axis, image.Shape[0], func(i int) (float64, error) {
			err := image.ReadFloat64(value[:], i*len(names)+k)
			return value[0], err
		})
		if err != nil {
			return nil, err
		}
		chart.Curves = append(chart.Curves, curve)
	}
	return chart, nil
}

func tablePanels(name string, table *fits.Table, primary *fits.Header) (panels []picture.Panel, err error) {
	if name == "SUBAPS" && table.Has("X") && table.Has("Y") {
		panel, err := windowsPanel(table, primary)
		return []picture.Panel{panel}, err
	}
	for _, column := range table.Columns {
		field, unsupported := table.Field(column.Name)
		numeric := column.Type != fits.Text && column.Type != fits.Bool
		if unsupported != nil || !numeric || table.Rows == 0 || column.Len() == 0 ||
			name == "FRAMES" && slices.Contains([]string{"FRAME", "TIME", "ALARM"}, column.Name) {
			continue
		}
		unit := unitOf(column.Name, column.Unit)
		if column.Len() > 1 && across[column.Name] != "" {
			panel, err := history(column.Name, unit, table.Rows, column.Len(), field.ReadFloat32)
			if err != nil {
				return nil, err
			}
			panels = append(panels, panel)
		} else if column.Len() == 1 {
			curve, err := sampled("", table.Rows, field.Float)
			if err != nil {
				return nil, err
			}
			panels = append(panels, &picture.Chart{Title: printable(column.Name), XLabel: "row (number)", YLabel: unit, Curves: []picture.Curve{curve}})
		}
	}
	return panels, nil
}

// windowsPanel draws the sub-apertures where they lie on the camera, shaded by their numbers.
func windowsPanel(table *fits.Table, primary *fits.Header) (picture.Panel, error) {
	panel := &picture.Map{Title: "SUBAPS", Unit: "sub-aperture (number)", AxisUnit: "pixels"}
	for name, centres := range map[string]*[]float64{"X": &panel.X, "Y": &panel.Y} {
		field, err := table.Field(name)
		if err == nil {
			*centres, err = field.Float64s()
		}
		if err != nil {
			return nil, err
		}
		if len(*centres) != table.Rows {
			return nil, fmt.Errorf("the column %s of SUBAPS does not hold one number in a row", name)
		}
	}
	nearest := math.Inf(1)
	for i := range panel.X {
		if panel.Values = append(panel.Values, float64(i)); i > 0 {
			nearest = min(nearest, math.Hypot(panel.X[i]-panel.X[i-1], panel.Y[i]-panel.Y[i-1]))
		}
	}
	if panel.Side, _ = primary.Float("WINDOW"); panel.Side <= 0 {
		panel.Side = max(min(nearest, mostDots), 1)
	}
	return panel, nil
}
