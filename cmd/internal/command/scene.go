package command

import (
	"errors"
	"fmt"
	"math"
	"path/filepath"
	"slices"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/aokit/aokit/calib"
	"github.com/aokit/aokit/internal/picture"
	"github.com/aokit/aokit/wfs"
)

// SceneFlags returns the flags for the scene sensor's reference image.
func SceneFlags() []cli.Flag {
	return []cli.Flag{
		File("scene", "start from the reference image saved in `FILE`"),
		&cli.BoolFlag{Name: "freeze", Usage: "keep the reference image as it starts", DisableDefaultText: true},
		&cli.StringFlag{Name: "save-scene", Usage: "at the end, save the reference image in `FILE`: FITS, or a picture if it ends in .png"},
	}
}

// ErrNoScene is the complaint when the spot sensor is asked for its reference image.
var ErrNoScene = errors.New("only the scene sensor has a reference image")

// StartScene applies --scene and --freeze, and checks that --save-scene can be written.
func (c *Call) StartScene(sensor wfs.Sensor, set *calib.Set) error {
	scene, ok := sensor.(*wfs.Scene)
	if !ok {
		if slices.ContainsFunc([]string{"scene", "freeze", "save-scene"}, c.IsSet) {
			return Usage(fmt.Errorf("%w; leave out --scene, --freeze and --save-scene", ErrNoScene))
		}
		return nil
	}
	if c.IsSet("save-scene") {
		if err := c.CheckExtraOutput(c.String("save-scene"), set); err != nil {
			return err
		}
	}
	scene.Freeze(c.Bool("freeze"))
	if !c.IsSet("scene") {
		return nil
	}
	image, err := calib.ReadScene(c.String("scene"))
	if err != nil {
		return err
	}
	if err := scene.SetReference(image); err != nil {
		return fmt.Errorf("%s: %w", c.String("scene"), err)
	}
	return nil
}

// EndScene applies --save-scene.
func (c *Call) EndScene(sensor wfs.Sensor, set *calib.Set) error {
	scene, ok := sensor.(*wfs.Scene)
	if !ok || !c.IsSet("save-scene") {
		return nil
	}
	image := scene.NewImage()
	if !scene.Reference(image) {
		image = nil
	}
	return c.SaveScene(c.String("save-scene"), image, set)
}

// SaveScene writes a reference image as a product, or as a picture if the path ends in .png.
// A nil image means that the sensor has none.
func (c *Call) SaveScene(path string, image *wfs.Image, set *calib.Set) error {
	if image == nil {
		return fmt.Errorf("%s: the sensor has no reference image, as no frame has shown a scene; check the light", path)
	}
	if err := c.CheckExtraOutput(path, set); err != nil {
		return err
	}
	if !strings.EqualFold(filepath.Ext(path), ".png") {
		return set.WriteScene(path, c.Line, image)
	}
	known := slices.Clone(image.Values)
	for i, confidence := range image.Confidence {
		if confidence == 0 {
			known[i] = float32(math.NaN())
		}
	}
	step := float64(image.Bin)
	return picture.Write(path, 620, 520,
		&picture.Image{Title: "Reference image", Unit: "rms", Width: image.Side, Pixels: known, Step: step, AxisUnit: "pixel"},
		&picture.Image{Title: "Confidence", Unit: "0 to 1", Width: image.Side, Pixels: image.Confidence, High: 1, Step: step, AxisUnit: "pixel"})
}
