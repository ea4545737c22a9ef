package alpao_test

import (
	"errors"
	"log"

	"github.com/aokit/aokit/io/alpao"
)

// This sends zero to every actuator, which needs libasdk and the mirror's own configuration files.
func ExampleOpen() {
	mirror, err := alpao.Open("BAX123")
	if err != nil {
		log.Fatal(err)
	}
	if err := errors.Join(mirror.Send(make([]float64, mirror.Actuators())), mirror.Close()); err != nil {
		log.Fatal(err)
	}
}
