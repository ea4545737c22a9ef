package main

import (
	"fmt"

	. "github.com/mmcloughlin/avo/build"   //nolint:staticcheck // assembly reads best without a prefix
	. "github.com/mmcloughlin/avo/operand" //nolint:staticcheck // as above
	"github.com/mmcloughlin/avo/reg"
)

// columns equals pixels.Columns: the constant, the templates, and last the data.
const columns = 10

// packed equals pixels.At: the place of (i, j) in an upper triangle stored row by row.
func packed(i, j int) int {
	i, j = min(i, j), max(i, j)
	return i*columns - i*(i+1)/2 + j
}

// planeWalk steps through a sub-image's planes together. Each of its registers reaches three of them.
type planeWalk struct {
	bases      []reg.Register
	size, left reg.Register
}

func newPlaneWalk(planes, size reg.Register) planeWalk {
	p := planeWalk{size: size, left: GP64()}
	for i := range (columns + 4) / 3 {
		base := GP64()
		if i == 0 {
			MOVQ(planes, base)
		} else {
			LEAQ(Mem{Base: p.bases[i-1]}.Idx(size, 2), base)
			ADDQ(size, base)
		}
		p.bases = append(p.bases, base)
	}
	MOVQ(size, p.left)
	return p
}

func (p planeWalk) plane(i int) Mem {
	at := Mem{Base: p.bases[i/3]}
	return []Mem{at, at.Idx(p.size, 1), at.Idx(p.size, 2)}[i%3]
}

func (p planeWalk) next(w width, loop string) {
	for _, base := range p.bases {
		ADDQ(U8(4*w.lanes), base)
	}
	SUBQ(U8(4*w.lanes), p.left)
	JNZ(LabelRef(loop))
}

func (w width) zeros(count int) []reg.VecVirtual {
	sums := make([]reg.VecVirtual, count)
	for i := range sums {
		sums[i] = w.zero()
	}
	return sums
}

// project emits the twin of pixels.projectGo. Meanwhile it fetches the next window's raw pixels, whose rows lie too
// far apart for the processor to foresee. Fetching its parameters and planes as well measured slower.
func (w width) project() {
	w.begin("project", "func(dst, planes *float32, size int, factor float32, raw *uint16, rawStride int)")
	planes, size := integer("planes"), integer("size")
	raw, rawStride := integer("raw"), integer("rawStride")
	SHLQ(U8(2), size)
	for first := 0; first < columns+2; first += w.lanes {
		walk, sums, factor, loop := newPlaneWalk(planes, size), w.zeros(w.lanes), w.scalar("factor"), fmt.Sprintf("pass%d", first)
		Label(loop)
		kept, weighted := w.load(walk.plane(columns+1)), w.vector()
		VMULPS(walk.plane(columns-1), kept, weighted)
		for k := first; k < min(first+w.lanes, columns+2); k++ {
			switch sum := sums[k-first]; k {
			case 0:
				VADDPS(weighted, sum, sum)
			case columns:
				VADDPS(walk.plane(0), sum, sum)
			case columns + 1:
				VFNMADD231PS(walk.plane(0), factor, kept)
				VMAXPS(kept, sum, sum)
			default:
				VFMADD231PS(walk.plane(k), weighted, sum)
			}
		}
		if first == 0 {
			for range 2 * w.lanes / stripWidth {
				PREFETCHT0(Mem{Base: raw})
				PREFETCHT0(Mem{Base: raw, Disp: 63})
				LEAQ(Mem{Base: raw}.Idx(rawStride, 2), raw)
			}
		}
		walk.next(w, loop)
		VMOVUPS(w.totals(sums), Mem{Base: integer("dst"), Disp: 4 * first})
	}
	w.end()
}

// gram emits the twin of pixels.gramGo. Each pass over the planes makes one vector of sums.
func (w width) gram() {
	w.begin("gram", "func(dst, planes *float32, size int)")
	dst, planes, size := integer("dst"), integer("planes"), integer("size")
	SHLQ(U8(2), size)
	var pairs [][2]int
	for i := range columns {
		for j := i; j < columns; j++ {
			pairs = append(pairs, [2]int{i, j})
		}
	}
	for first := 0; first < len(pairs); first += w.lanes {
		walk, sums, loop := newPlaneWalk(planes, size), w.zeros(w.lanes), fmt.Sprintf("pass%d", first)
		plane := walk.plane
		Label(loop)
		weight := w.load(plane(columns + 1))
		if first == 0 {
			VMOVUPS(plane(0), weight)
			VMULPS(plane(columns), weight, weight)
			VMOVUPS(weight, plane(columns+1))
		}
		row, weighted := 0, weight
		for k, pair := range pairs[first:min(first+w.lanes, len(pairs))] {
			if pair[0] != row {
				row, weighted = pair[0], w.vector()
				VMULPS(plane(row), weight, weighted)
			}
			if pair[1] == 0 {
				VADDPS(weight, sums[k], sums[k])
			} else {
				VFMADD231PS(plane(pair[1]), weighted, sums[k])
			}
		}
		walk.next(w, loop)
		VMOVUPS(w.totals(sums), Mem{Base: dst, Disp: 4 * first})
	}
	w.end()
}

// totals returns the vector whose lane k is the sum of the lanes of vectors[k]. Each round adds even to
// odd neighbours and packs two vectors into one: first within 128-bit quarters, then between them.
func (w width) totals(vectors []reg.VecVirtual) reg.VecVirtual {
	for round := 0; len(vectors) > 1; round++ {
		var halved []reg.VecVirtual
		for i := 0; i < len(vectors); i += 2 {
			a, b, even := vectors[i], vectors[i+1], w.vector()
			switch {
			case round < 2:
				VSHUFPS(U8(0x88), b, a, even)
				VSHUFPS(U8(0xdd), b, a, a)
			case w.lanes == 8:
				VPERM2F128(U8(0x20), b, a, even)
				VPERM2F128(U8(0x31), b, a, a)
			default:
				VSHUFF32X4(U8(0x88), b, a, even)
				VSHUFF32X4(U8(0xdd), b, a, a)
			}
			VADDPS(even, a, a)
			halved = append(halved, a)
		}
		vectors = halved
	}
	return vectors[0]
}

// sweep emits the twin of pixels.sweepGo, with one system in each lane.
func (w width) sweep() {
	w.begin("sweep", "func(systems *float32)")
	systems, left := integer("systems"), GP64()
	entry := func(i, j int) Mem { return Mem{Base: systems, Disp: 4 * stripWidth * packed(i, j)} }
	MOVQ(U32(stripWidth/w.lanes), left)
	minusOne := w.constant(pattern(0xbf800000))
	Label("lanes")
	for k := range columns - 1 {
		inverse := w.vector() // -1/pivot
		VDIVPS(entry(k, k), minusOne, inverse)
		VMOVUPS(inverse, entry(k, k))
		column := make([]reg.VecVirtual, columns)
		for i := range columns {
			if i != k {
				column[i] = w.load(entry(i, k))
			}
		}
		for i := range columns {
			if i == k {
				continue
			}
			factor := w.vector()
			VMULPS(inverse, column[i], factor)
			for j := i; j < columns; j++ {
				if j != k {
					value := w.load(entry(i, j))
					VFMADD231PS(column[j], factor, value)
					VMOVUPS(value, entry(i, j))
				}
			}
			VMULPS(minusOne, factor, factor)
			VMOVUPS(factor, entry(i, k))
		}
	}
	ADDQ(U8(4*w.lanes), systems)
	DECQ(left)
	JNZ(LabelRef("lanes"))
	w.end()
}
