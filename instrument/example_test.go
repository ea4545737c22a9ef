package instrument_test

import (
	"fmt"

	"github.com/aokit/aokit/instrument"
)

func ExampleParse() {
	in, err := instrument.Parse("bench.toml", []byte("pupil.obstruction = 0\nlenslets.grid = 7"))
	fmt.Println(len(in.SubApertures()), len(in.Actuators()), err)

	_, err = instrument.Parse("bench.toml", []byte("[mirror]\ndealy = 1.5"))
	fmt.Println(err)
	// Output:
	// 37 52 <nil>
	// bench.toml:2: unknown key "mirror.dealy"; did you mean "mirror.delay"?
}
