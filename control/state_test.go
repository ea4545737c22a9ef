package control

import (
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"math"
	"reflect"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/aokit/aokit/instrument"
	"github.com/aokit/aokit/internal/delay"
)

// rough runs frames of every kind: probed, dropped, with lost slopes and without covariances. The others
// get the same calls as the first, and must give the same bits.
func (w *world) rough(t interface{ Fatalf(string, ...any) }, frames int, first Controller, others ...Controller) {
	perturbation, row, theirs := slices.Clone(w.command), slices.Clone(w.command), slices.Clone(w.command)
	for frame := range frames {
		w.expose()
		covariance, kind := w.covariance, w.rng.IntN(30)
		switch kind {
		case 0:
			covariance = nil
		case 1:
			w.slopes[w.rng.IntN(len(w.slopes))] = float32(math.NaN())
		}
		if kind != 2 {
			first.Command(w.command, w.slopes, covariance)
			for _, c := range others {
				if c.Command(theirs, w.slopes, covariance); !slices.Equal(theirs, w.command) {
					t.Fatalf("frame %d differs by %g", frame, distance(column(theirs), column(w.command)))
				}
			}
		}
		for j := range row {
			perturbation[j] = float32(0.002 * w.rng.NormFloat64())
			row[j] = w.command[j] + perturbation[j]
		}
		for _, c := range append(others, first) {
			c.Applied(row, perturbation)
		}
		w.mirror.Push(row)
	}
}

// difference returns the path of a field in which two values differ, leaving out those with a state tag.
func difference(a, b reflect.Value, path string) string {
	if a.Type() == reflect.TypeFor[delay.Line]() { // a ring may start anywhere
		return ""
	}
	same := true
	switch a.Kind() {
	case reflect.Pointer, reflect.Interface:
		if same = a.IsNil() == b.IsNil(); same && !a.IsNil() {
			return difference(a.Elem(), b.Elem(), path)
		}
	case reflect.Struct:
		for i := range a.NumField() {
			if field := a.Type().Field(i); field.Tag.Get("state") == "" {
				if found := difference(a.Field(i), b.Field(i), path+"."+field.Name); found != "" {
					return found
				}
			}
		}
	case reflect.Slice, reflect.Array:
		same = a.Len() == b.Len()
		for i := 0; same && i < a.Len(); i++ {
			if found := difference(a.Index(i), b.Index(i), path); found != "" {
				return found
			}
		}
	case reflect.Func:
	default:
		same = a.Equal(b)
	}
	if same {
		return ""
	}
	return path
}

func TestStateHoldsEveryField(t *testing.T) {
	eachLaw(t, func(t *testing.T, w *world, settings instrument.Controller) {
		c := mustNew(t, settings, w.plant())
		for _, frames := range []int{0, 1, 40, 171, 3, 400} {
			w.rough(t, frames, c)
			loaded := mustNew(t, settings, w.plant())
			if err := LoadState(loaded, SaveState(c)); err != nil {
				t.Fatal(err)
			}
			if path := difference(reflect.ValueOf(c), reflect.ValueOf(loaded), "controller"); path != "" {
				t.Fatalf(`%s is not restored: add it to its type's walk, or tag it state:"scratch"`, path)
			}
		}
	})
}

func TestLoadedStateGivesTheSameBits(t *testing.T) {
	eachLaw(t, func(t *testing.T, w *world, settings instrument.Controller) {
		plant := w.plant()
		plant.Delay = 2.3
		w.setDelay(plant.Delay)
		c, spare, loaded := mustNew(t, settings, plant), mustNew(t, settings, plant), mustNew(t, settings, plant)
		rapid.Check(t, func(r *rapid.T) { // the history goes on from case to case, through several fits
			w.rough(r, rapid.IntRange(0, 20).Draw(r, "frames"), c)
			switch model, err := ExportPredictor(c); rapid.IntRange(0, 9).Draw(r, "event") {
			case 5:
				if err := Handover(spare, c); err != nil {
					r.Fatal(err)
				}
				c, spare = spare, c
			case 6:
				if err == nil && ImportPredictor(c, model) != nil {
					r.Fatal("the model was refused")
				}
			case 7:
				loaded = mustNew(t, settings, plant)
			}
			if err := LoadState(loaded, SaveState(c)); err != nil {
				r.Fatal(err)
			}
			w.rough(r, 8, c, loaded)
		})
	})
}

func TestStateCanBeSavedAtAnyStepOfAFit(t *testing.T) {
	w := newWorld(t, small(), 2)
	c := mustNew(t, predicting, w.plant())
	learner := c.(*controller).law.(*predictive).learner
	var twins []Controller
	for frame := 0; learner.Fits < 4; frame++ {
		if !learner.Idle() && learner.Fits == 2 && (learner.Seen%64 < 16 || frame%16 == 0) {
			twins = append(twins, mustNew(t, predicting, w.plant()))
			if err := LoadState(twins[len(twins)-1], SaveState(c)); err != nil {
				t.Fatal(err)
			}
		}
		w.rough(t, 1, c, twins...)
	}
	w.rough(t, 100, c, twins...)
	if len(twins) < 10 || !StatusOf(c).Predicting {
		t.Errorf("%d states were saved during the fit; status %+v", len(twins), StatusOf(c))
	}
}

func TestBadStatesAreRefused(t *testing.T) {
	eachLaw(t, func(t *testing.T, w *world, settings instrument.Controller) {
		const header = 13
		c, other := mustNew(t, settings, w.plant()), w.plant()
		w.rough(t, 230, c)
		good := SaveState(c)
		other.Imat = sum(1.01, w.imat, 0, w.imat)
		for want, state := range map[string][]byte{
			"not a controller's": nil, "damaged": good[:len(good)-1], "another controller": SaveState(mustNew(t, settings, other)),
			fmt.Sprint("version 99, not ", stateVersion): slices.Concat(good[:4], []byte{99}, good[5:]),
		} {
			if err := LoadState(c, state); err == nil || !strings.Contains(err.Error(), want) {
				t.Errorf("got %v, want an error with %q", err, want)
			}
		}
		rapid.Check(t, func(r *rapid.T) { // with a right checksum, so that the damage gets further
			body := slices.Clone(good[header : len(good)-4-rapid.SampledFrom([]int{0, 0, 0, 1, 100}).Draw(r, "cut")])
			for range 20 {
				body[w.rng.IntN(1+w.rng.IntN(len(body)))] = rapid.Byte().Draw(r, "byte")
			}
			bad := binary.LittleEndian.AppendUint32(slices.Concat(good[:header], body), crc32.Checksum(body, crc32.MakeTable(crc32.Castagnoli)))
			before := SaveState(c)
			if err := LoadState(c, bad); err != nil && !slices.Equal(SaveState(c), before) {
				r.Fatalf("%v, yet the controller changed", err)
			}
			if w.run(c, 2); !(largest(w.command) <= 1) {
				r.Fatalf("a command is %g", largest(w.command))
			}
		})
	})
}
