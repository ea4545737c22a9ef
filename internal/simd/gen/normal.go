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

// gram emits the twin of pixels.gramGo. Each pass over the planes makes one vector of sums. The arithmetic
// leaves the memory idle, so the passes also fetch the next window: its raw pixels, parameters and planes.
func (w width) gram() {
	w.begin("gram", "func(dst, planes *float32, size int, raw *uint16, rawStride int, parameters, nextPlanes *float32)")
	dst, planes, size := integer("dst"), integer("planes"), integer("size")
	raw, rawStride, parameters, next := integer("raw"), integer("rawStride"), integer("parameters"), integer("nextPlanes")
	SHLQ(U8(2), size)
	var pairs [][2]int
	for i := range columns {
		for j := i; j < columns; j++ {
			pairs = append(pairs, [2]int{i, j})
		}
	}
	for first := 0; first < len(pairs); first += w.lanes {
		bases := make([]reg.Register, (columns+3)/3) // each reaches three planes
		for i := range bases {
			bases[i] = GP64()
			if i == 0 {
				MOVQ(planes, bases[i])
			} else {
				LEAQ(Mem{Base: bases[i-1]}.Idx(size, 2), bases[i])
				ADDQ(size, bases[i])
			}
		}
		plane := func(i int) Mem {
			at := Mem{Base: bases[i/3]}
			return []Mem{at, at.Idx(size, 1), at.Idx(size, 2)}[i%3]
		}
		sums := make([]reg.VecVirtual, w.lanes)
		for i := range sums {
			sums[i] = w.zero()
		}
		left, loop := GP64(), fmt.Sprintf("pass%d", first)
		MOVQ(size, left)
		Label(loop)
		weight := w.load(plane(0))
		VMULPS(plane(columns), weight, weight)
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
		fetch := func(from reg.Register, lines int) {
			for line := range lines {
				PREFETCHT0(Mem{Base: from, Disp: 64 * line})
			}
			ADDQ(U32(64*lines), from)
		}
		// The counts suit a window of 2×2-pixel cells, for which they cover everything.
		if turns := stripWidth / w.lanes; first/w.lanes < 2/turns {
			PREFETCHT0(Mem{Base: raw})
			PREFETCHT0(Mem{Base: raw, Disp: 63})
			LEAQ(Mem{Base: raw}.Idx(rawStride, 2), raw)
		} else if first/w.lanes < 4 {
			fetch(parameters, 3/turns)
		}
		fetch(next, 3*w.lanes/stripWidth)
		for _, base := range bases {
			ADDQ(U8(4*w.lanes), base)
		}
		SUBQ(U8(4*w.lanes), left)
		JNZ(LabelRef(loop))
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
