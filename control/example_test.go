package control_test

import (
	"fmt"
	"log"

	"gonum.org/v1/gonum/mat"

	"github.com/aokit/aokit/control"
	"github.com/aokit/aokit/instrument"
)

// A tip-tilt mirror takes out half of what is left in each frame.
func Example() {
	plant := control.Plant{Imat: mat.NewDense(2, 2, []float64{10, 0, 0, 10}), Delay: 1}
	c, err := control.New(instrument.Controller{Name: "integrator", Gain: new(0.5), Leak: new(0.0)}, plant)
	if err != nil {
		log.Fatal(err)
	}
	command := make([]float32, 2)
	for range 3 {
		slopes := []float32{4 + 10*command[0], -8 + 10*command[1]}
		c.Command(command, slopes, nil)
		c.Applied(command, nil)
		fmt.Printf("%.2f\n", command)
	}
	// Output:
	// [-0.20 0.40]
	// [-0.30 0.60]
	// [-0.35 0.70]
}
