package command

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"

	"github.com/urfave/cli/v2"

	"github.com/aokit/aokit/calib"
	"github.com/aokit/aokit/cmd/internal/archive"
	"github.com/aokit/aokit/internal/atomicfile"
)

// Need says how much a command wants a product.
type Need int

// The degrees of need.
const (
	Unused     Need = iota
	IfNamed         // read only if its flag names it
	IfInFolder      // also read if --calibration is given and its folder has it
	IfPresent       // also read if the folder has it, even the default folder
	Required
)

// Products says which products a command reads.
type Products struct{ Detector, Geometry, Imat, Reference Need }

// Flags returns the flags that name the products, and the one that chooses the sensor.
func (p Products) Flags() []cli.Flag {
	flags := []cli.Flag{&cli.StringFlag{Name: "calibration", Value: ".", Usage: "`FOLDER` of the products, or of the link latest that aocal all leaves"}}
	add := func(need Need, name, noun string) {
		if need == IfNamed {
			flags = append(flags, File(name, noun+" `FILE`"))
		} else if need != Unused {
			flags = append(flags, File(name, noun+" `FILE`, in place of the folder's"))
		}
	}
	add(p.Detector, "detector", "detector")
	add(p.Geometry, "geometry", "geometry")
	add(p.Imat, "imat", "interaction matrix")
	if p.Imat != Unused {
		flags = append(flags, ImatLayoutFlag())
	}
	add(p.Reference, "reference", "reference")
	if p.Imat != Unused || p.Reference != Unused {
		flags = append(flags, &cli.BoolFlag{
			Name: "mix", Usage: "accept products that were measured with another detector or geometry file", DisableDefaultText: true,
		})
	}
	return append(flags, SensorFlag())
}

// ImatLayoutFlag returns the flag that says how a bare interaction matrix is stored.
func ImatLayoutFlag() cli.Flag {
	return &cli.StringFlag{
		Name: "imat-layout", DefaultText: "as its sizes and structure show",
		Usage: "`ORDER` of a bare matrix's slopes: pairs (x, y, x, y) or planes (all x, then all y), with -transposed after it if rows are actuators",
	}
}

// ReadImat reads the matrix that --imat names, for work on a recording of so many sub-apertures.
func (c *Call) ReadImat(subs int) (*calib.Imat, error) {
	imat, err := calib.ReadImat(c.String("imat"))
	if err != nil {
		return nil, err
	}
	assumed, err := imat.Arrange(subs, c.String("imat-layout"))
	if assumed != "" {
		c.Warn(assumed + "; pairs is assumed")
	}
	c.warnAll(imat.Warnings)
	return imat, err
}

// arrangeForMirror assumes nothing of the layout, because a matrix in the wrong order drives a mirror to its limits.
func arrangeForMirror(set *calib.Set, layout string) error {
	assumed, err := set.Imat.Arrange(len(set.Geometry.Centres), layout)
	if assumed != "" {
		return errors.New(assumed)
	}
	return err
}

func (c *Call) warnAll(warnings []string) {
	for _, warning := range warnings {
		c.Warn(warning)
	}
}

// SensorFlag returns the flag that [Call.ApplySensor] reads.
func SensorFlag() cli.Flag {
	return &cli.StringFlag{Name: "sensor", Usage: "`KIND` of sensor: scene or spot", DefaultText: "the instrument's"}
}

// ApplySensor writes --sensor into the call's instrument.
func (c *Call) ApplySensor() error {
	if c.IsSet("sensor") {
		c.Instrument.Sensor.Kind = c.String("sensor")
	}
	if err := c.Instrument.Validate(); err != nil {
		return Usage(err)
	}
	return nil
}

// ReadProducts reads the products that the flags name, and refuses those that do not belong together.
// It also applies --sensor.
func (c *Call) ReadProducts(p Products) (*calib.Set, error) {
	set, err := new(calib.Set), c.ApplySensor()
	readProduct(c, &err, p.Detector, "detector", calib.DetectorFile, &set.Detector, calib.ReadDetector)
	readProduct(c, &err, p.Geometry, "geometry", calib.GeometryFile, &set.Geometry, calib.ReadGeometry)
	readProduct(c, &err, p.Imat, "imat", calib.ImatFile, &set.Imat, calib.ReadImat)
	readProduct(c, &err, p.Reference, "reference", calib.ReferenceFile, &set.Reference, calib.ReadReference)
	if err == nil && set.Imat != nil {
		if err = arrangeForMirror(set, c.String("imat-layout")); err == nil {
			c.warnAll(set.Imat.Warnings)
		}
	}
	if err == nil {
		err = set.CheckSizes()
	}
	if err != nil {
		return nil, err
	}
	if err := set.CheckLineage(); err != nil && !c.Bool("mix") {
		return nil, fmt.Errorf("%w, or give --mix", err)
	}
	return set, nil
}

func readProduct[T calib.Detector | calib.Geometry | calib.Imat | calib.Reference](
	c *Call, err *error, need Need, flag, file string, dst **T, read func(string) (*T, error),
) {
	if *err != nil || need == Unused {
		return
	}
	path := c.String(flag)
	if !c.IsSet(flag) {
		path = filepath.Join(archive.Holding(c.String("calibration"), file), file)
		_, failure := os.Stat(path)
		absent := errors.Is(failure, fs.ErrNotExist)
		if absent && need == Required {
			*err = fmt.Errorf("%s: no such file; make it with aocal all, or give --calibration FOLDER or --%s FILE", path, flag)
		}
		if absent || need == IfNamed || need == IfInFolder && !c.IsSet("calibration") {
			return
		}
	}
	if *err = c.Protect(c.Output, path); *err == nil {
		*dst, *err = read(path)
	}
}

// ReadFolder reads all four products of a folder.
func ReadFolder(folder string) (set *calib.Set, err error) {
	set = new(calib.Set)
	var errs [4]error
	set.Detector, errs[0] = calib.ReadDetector(filepath.Join(folder, calib.DetectorFile))
	set.Geometry, errs[1] = calib.ReadGeometry(filepath.Join(folder, calib.GeometryFile))
	set.Imat, errs[2] = calib.ReadImat(filepath.Join(folder, calib.ImatFile))
	set.Reference, errs[3] = calib.ReadReference(filepath.Join(folder, calib.ReferenceFile))
	if err := cmp.Or(errs[:]...); err != nil {
		return set, err
	}
	return set, arrangeForMirror(set, "")
}

// CheckExtraOutput refuses a file besides -o that cannot be written, or would replace one that is in use.
func (c *Call) CheckExtraOutput(path string, set *calib.Set) error {
	others := append(slices.Clone(c.From), c.String("config"), c.Output)
	for _, input := range set.Inputs() {
		others = append(others, input.Name)
	}
	if filepath.Clean(path) == filepath.Clean(c.Output) || slices.ContainsFunc(others, func(other string) bool { return sameFile(other, path) }) {
		return Usage(fmt.Errorf("%s is in use; choose another name", path))
	}
	return atomicfile.Check(path)
}
