package command

import (
	"fmt"

	"github.com/urfave/cli/v2"
	"gonum.org/v1/gonum/mat"

	"github.com/aokit/aokit/calib"
	"github.com/aokit/aokit/control"
)

// InfluenceFlag returns the flag that [Call.Influence] reads.
func InfluenceFlag() cli.Flag {
	return File("influence", "measured influence functions: a FITS `FILE` with one map across the pupil for each actuator")
}

// Influence returns the influence functions that --influence names, or nil.
func (c *Call) Influence() (*mat.Dense, error) {
	if !c.IsSet("influence") {
		return nil, nil
	}
	return calib.ReadInfluence(c.String("influence"))
}

// ModelFlags returns the flags for the models that a controller can be given, or leave behind.
func ModelFlags() []cli.Flag {
	return []cli.Flag{
		InfluenceFlag(),
		File("predictor", "predictive: start from the model saved in `FILE`"),
		&cli.StringFlag{Name: "save-predictor", Usage: "predictive: at the end, save the learnt model in `FILE`"},
	}
}

// ReadModels adds what --influence and --predictor name to a set, and checks that --save-predictor can be written.
func (c *Call) ReadModels(set *calib.Set) (err error) {
	if set.Influence, err = c.Influence(); err == nil && c.IsSet("predictor") {
		set.Predictor, err = calib.ReadPredictor(c.String("predictor"))
	}
	if err == nil && c.IsSet("save-predictor") {
		err = c.CheckExtraOutput(c.String("save-predictor"), set)
	}
	return err
}

// SavePredictor applies --save-predictor.
func (c *Call) SavePredictor(controller control.Controller, set *calib.Set) error {
	if !c.IsSet("save-predictor") {
		return nil
	}
	model, err := control.ExportPredictor(controller)
	if err != nil {
		return fmt.Errorf("%s: %w", c.String("save-predictor"), err)
	}
	return calib.WritePredictor(c.String("save-predictor"), c.Line, set.Inputs(), model)
}
