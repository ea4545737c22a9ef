// Package zernike evaluates Zernike polynomials in Noll's order and normalisation: term 1 is piston, 2 and 3
// are tilt along x and y, 4 is defocus, and each has unit rms over the unit disc.
package zernike

import "math"

// Order returns term j's radial order n and its azimuthal order m, which is negative for a sine.
func Order(j int) (n, m int) {
	for (n+1)*(n+2)/2 < j {
		n++
	}
	rank := j - n*(n+1)/2 - 1 // within the radial order
	if m = rank + (rank+n)%2; j%2 == 1 {
		m = -m
	}
	return n, m
}

// At returns term j at (x, y), in units of the pupil's radius.
func At(j int, x, y float64) float64 {
	n, m := Order(j)
	radius, angle, size := math.Hypot(x, y), math.Atan2(y, x), max(m, -m)
	// The radial part is r^m·Pₖ^(0,m)(2r² - 1), by Jacobi's recurrence, which is stable at high orders.
	u, b := 2*radius*radius-1, float64(size)
	before, jacobi := 0.0, 1.0
	for k := 1.0; k <= float64((n-size)/2); k++ {
		next := ((b+2)*u - b) / 2
		if c := 2*k + b; k > 1 {
			next = ((c-1)*(c*(c-2)*u-b*b)*jacobi - 2*(k-1)*(k+b-1)*c*before) / (2 * k * (k + b) * (c - 2))
		}
		before, jacobi = jacobi, next
	}
	value := math.Sqrt(float64(n+1)) * math.Pow(radius, b) * jacobi
	switch {
	case m > 0:
		return value * math.Sqrt2 * math.Cos(b*angle)
	case m < 0:
		return value * math.Sqrt2 * math.Sin(b*angle)
	}
	return value
}
