package sim

import "math"

// granulation is a periodic field of convection cells.
//
// Each site of a lattice holds one granule at a time, somewhere near it, which waxes and wanes over one
// lifetime and is followed by another elsewhere. A point belongs to the granule that is strongest there, and
// is dark where the two strongest are equal: those are the lanes.
type granulation struct {
	key      splitMix
	sites    int     // along one period
	lifetime float64 // s
}

// granuleReach is the radius of a granule's influence, in lattice spacings.
const granuleReach = 1.4

// newGranulation takes the period and the size of a granule in the same unit.
func newGranulation(key splitMix, period, size, lifetime float64) *granulation {
	return &granulation{key, max(int(math.Round(period/size)), 3), lifetime}
}

func (g *granulation) paint(canvas *plane, time float64) {
	// Until the last step, the real and imaginary parts hold the two greatest strengths.
	clear(canvas.values)
	spacing := float64(canvas.side) / float64(g.sites)
	for site := range g.sites * g.sites {
		own := g.key.branch(uint64(site))
		generation, age := math.Modf(time/g.lifetime + own.uniform())
		granule := own.branch(uint64(generation))
		x := (float64(site%g.sites) + 0.5*float64(site/g.sites%2) + granule.uniform()) * spacing
		y := (float64(site/g.sites) + granule.uniform()) * spacing
		spread(canvas, x, y, granuleReach*spacing, (0.5+granule.uniform())*math.Sin(math.Pi*age))
	}
	for i, strengths := range canvas.values {
		first, second := real(strengths), imag(strengths)
		lead := (first - second) / (first + second + 0.01)
		canvas.values[i] = complex(lead/math.Sqrt(lead*lead+0.2)*(1+0.5*first), 0)
	}
}

// spread enters one granule's strength, peak·(1 - r²/reach²)⁴, in the contest for each point.
func spread(canvas *plane, x, y, reach, peak float64) {
	left, right, inverse := int(math.Ceil(x-reach)), int(math.Floor(x+reach)), 1/(reach*reach)
	for j := int(math.Ceil(y - reach)); float64(j) < y+reach; j++ {
		row, dy := canvas.values[wrap(j, canvas.side)*canvas.side:][:canvas.side], float64(j)-y
		for i, column := left, wrap(left, len(row)); i <= right; i, column = i+1, column+1 {
			if column == len(row) {
				column = 0
			}
			dx := float64(i) - x
			s := 1 - (dx*dx+dy*dy)*inverse
			if s <= 0 {
				continue
			}
			switch strength, best := peak*s*s*s*s, row[column]; {
			case strength > real(best):
				row[column] = complex(strength, real(best))
			case strength > imag(best):
				row[column] = complex(real(best), strength)
			}
		}
	}
}
