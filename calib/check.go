package calib

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"math"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/aokit/aokit/instrument"
	"github.com/aokit/aokit/internal/product"
)

// Night is a whole calibration, with the stacks behind it. What it lacks is nil.
type Night struct {
	Set
	Dark  *Stack
	Flats []*Stack

	dates map[string]time.Time // of the products that were read, by name
}

// ReadNight reads the products that a folder has. It is an error if there is none.
func ReadNight(ctx context.Context, folder string) (*Night, error) {
	n := &Night{dates: make(map[string]time.Time)}
	var err error
	read := func(file string, from func(path string) error) bool {
		path := filepath.Join(folder, file)
		if _, failure := os.Stat(path); err != nil || errors.Is(failure, fs.ErrNotExist) {
			return false
		}
		if err = from(path); err == nil {
			n.dates[path] = dateOf(path)
		}
		return err == nil
	}
	read(DetectorFile, func(path string) (err error) { n.Detector, err = ReadDetector(path); return err })
	read(GeometryFile, func(path string) (err error) { n.Geometry, err = ReadGeometry(path); return err })
	read(ImatFile, func(path string) (err error) { n.Imat, err = ReadImat(path); return err })
	read(ReferenceFile, func(path string) (err error) { n.Reference, err = ReadReference(path); return err })
	read(DarkFile, func(path string) (err error) { n.Dark, err = LoadDark(ctx, path); return err })
	addFlat := func(path string) error {
		flat, err := LoadFlat(ctx, path)
		n.Flats = append(n.Flats, flat)
		return err
	}
	for more := true; more; {
		more = read(FlatFile(len(n.Flats)), addFlat)
	}
	if len(n.Flats) == 0 {
		read("flat.fits", addFlat)
	}
	if err == nil && len(n.dates) == 0 {
		err = fmt.Errorf("%s holds no calibration; give a folder that aocal all wrote", folder)
	}
	if err != nil {
		return nil, err
	}
	return n, nil
}

// dateOf returns a readable file's DATE, or else the time of its last change.
func dateOf(path string) time.Time {
	if file, err := product.OpenGrowing(path, ""); err == nil {
		_ = file.Close()
		if date, err := time.Parse("2006-01-02T15:04:05", file.Date); err == nil {
			return date
		}
	}
	if info, err := os.Stat(path); err == nil {
		return info.ModTime()
	}
	return time.Time{}
}

// Finding is the outcome of one check.
type Finding struct {
	Check   string  `json:"check"` // its key in the instrument's limits, if it has one
	Passed  bool    `json:"passed"`
	Value   float64 `json:"value"`
	Limit   float64 `json:"limit"`
	Message string  `json:"message"` // after a failure, with the remedy
}

// Criteria says what a night is judged against.
type Criteria struct {
	Limits     instrument.Limits
	Instrument *instrument.Instrument // nil if it is not known
	Previous   *Night                 // nil if there is none; see [Night.Comparable]
	Now        time.Time              // zero leaves the age unjudged
	Partial    bool                   // an interaction matrix is needed only if the previous night has one
}

// Comparable reports whether two nights have the same frame size, exposure, sub-apertures and actuators.
func (n *Night) Comparable(other *Night) bool {
	for _, night := range []*Night{n, other} {
		if night.Detector == nil || night.Geometry == nil || night.mismatch() != nil {
			return false
		}
	}
	a, b := n.Geometry, other.Geometry
	return a.Width == b.Width && a.Height == b.Height && len(a.Centres) == len(b.Centres) &&
		exposuresFit(n.Detector.Exposure, other.Detector.Exposure) &&
		(n.Imat == nil || other.Imat == nil || n.Imat.Matrix.RawMatrix().Cols == other.Imat.Matrix.RawMatrix().Cols)
}

// Check judges the night. Products that are missing or do not belong together are judged no further.
func (n *Night) Check(c Criteria) []Finding {
	j := &judge{Criteria: c, night: n}
	j.holds("complete", j.missing(), "no product is missing")
	if n.Detector == nil || n.Geometry == nil {
		return j.findings
	}
	mismatch := n.mismatch()
	if mismatch == nil && c.Instrument != nil {
		mismatch = n.CheckInstrument(c.Instrument)
	}
	j.holds("matched", mismatch, "the products belong together")
	j.age()
	if mismatch != nil {
		return j.findings
	}
	if c.Previous != nil && !n.Comparable(c.Previous) {
		j.Previous = nil
	}
	j.camera()
	j.mirror()
	return j.findings
}

// judge gathers the findings on one night.
type judge struct {
	Criteria
	night    *Night
	findings []Finding
}

func (j *judge) holds(check string, fault error, otherwise string) {
	finding := Finding{Check: check, Passed: true, Message: otherwise}
	if fault != nil {
		finding = Finding{Check: check, Value: 1, Message: fault.Error()}
	}
	j.findings = append(j.findings, finding)
}

func (j *judge) atMost(check string, value, limit float64, fact, remedy string) {
	j.add(Finding{check, value <= limit, value, limit, fact}, remedy)
}

func (j *judge) add(f Finding, remedy string) {
	if isBlank(f.Value) { // which JSON cannot hold
		f.Passed, f.Value = false, math.MaxFloat32
	}
	if !f.Passed {
		f.Message += fmt.Sprintf(" (limits.%s = %g); %s", f.Check, f.Limit, remedy)
	}
	j.findings = append(j.findings, f)
}

func (j *judge) missing() error {
	n, before := j.night, j.Previous
	var files []string
	need := func(file string, lacking bool) {
		if lacking {
			files = append(files, file)
		}
	}
	need(DetectorFile, n.Detector == nil)
	need(GeometryFile, n.Geometry == nil)
	need(ImatFile, n.Imat == nil && (!j.Partial || before != nil && before.Imat != nil))
	need(ReferenceFile, n.Reference == nil && before != nil && before.Reference != nil)
	if len(files) == 0 {
		return nil
	}
	return fmt.Errorf("the calibration lacks %v; make the whole of it with aocal all", files)
}

// mismatch reports products that were not made from each other. It needs the detector and the geometry.
func (n *Night) mismatch() error {
	if err := n.CheckSizes(); err != nil {
		return err
	}
	if err := n.CheckLineage(); err != nil {
		return err
	}
	d, stacks := n.Detector, slices.Clone(n.Flats)
	if n.Dark != nil {
		stacks = append(stacks, n.Dark)
	}
	for _, s := range stacks {
		if s.Width != d.Width || s.Height != d.Height {
			return fmt.Errorf("%s is %dx%d but %s is %dx%d; use products of one calibration", s.Name, s.Width, s.Height, d.Name, d.Width, d.Height)
		}
		// Raw frames, and products that were reduced from them on the way, are known by other hashes.
		for _, used := range d.Inputs {
			same := func(s *Stack) bool { return s.ID == used.Hash }
			if s.ID != "" && filepath.Base(used.Name) == filepath.Base(s.Name) && !slices.ContainsFunc(stacks, same) {
				return fmt.Errorf("%s was made from another %s than %s; use products of one calibration, or run aocal detector again",
					d.Name, used.Role, s.Name)
			}
		}
	}
	return nil
}

func (j *judge) age() {
	oldest, date := "", j.Now
	for name, made := range j.night.dates {
		if oldest == "" || made.Before(date) || made.Equal(date) && name < oldest {
			oldest, date = name, made
		}
	}
	if oldest != "" && !j.Now.IsZero() {
		hours := j.Now.Sub(date).Hours()
		j.atMost("age", hours, j.Limits.Age, fmt.Sprintf("%s is %.1f hours old", oldest, hours), "calibrate again")
	}
}
