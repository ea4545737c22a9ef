package zernike

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/integrate/quad"
)

func TestTermsAreThoseOfNollsTable(t *testing.T) {
	const x, y = 0.3, -0.55
	r2 := x*x + y*y
	for j, want := range map[int]float64{
		1: 1, 2: 2 * x, 3: 2 * y, 4: math.Sqrt(3) * (2*r2 - 1), 5: math.Sqrt(6) * 2 * x * y, 6: math.Sqrt(6) * (x*x - y*y),
		7: math.Sqrt(8) * (3*r2 - 2) * y, 8: math.Sqrt(8) * (3*r2 - 2) * x, 9: math.Sqrt(8) * (3*x*x*y - y*y*y),
		11: math.Sqrt(5) * (6*r2*r2 - 6*r2 + 1), 12: math.Sqrt(10) * (4*r2 - 3) * (x*x - y*y),
		22: math.Sqrt(7) * (20*r2*r2*r2 - 30*r2*r2 + 12*r2 - 1),
	} {
		if got := At(j, x, y); math.Abs(got-want) > 1e-12 {
			t.Errorf("term %d is %g, want %g", j, got, want)
		}
	}
}

func TestTermsAreOrthonormal(t *testing.T) {
	const terms, rings, spokes = 45, 12, 24
	radii, weights := make([]float64, rings), make([]float64, rings)
	quad.Legendre{}.FixedLocations(radii, weights, 0, 1)
	for i := 1; i <= terms; i++ {
		for j := i; j <= terms; j++ {
			sum := 0.0
			for k := range rings * spokes {
				sin, cos := math.Sincos(2 * math.Pi * float64(k/rings) / spokes)
				r := radii[k%rings]
				sum += 2 * r * weights[k%rings] / spokes * At(i, r*cos, r*sin) * At(j, r*cos, r*sin)
			}
			if i == j {
				sum--
			}
			if math.Abs(sum) > 1e-10 {
				t.Fatalf("terms %d and %d are off by %g", i, j, sum)
			}
		}
	}
}
