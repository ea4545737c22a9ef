package main

import (
	. "github.com/mmcloughlin/avo/build"   //nolint:staticcheck // assembly reads best without a prefix
	. "github.com/mmcloughlin/avo/operand" //nolint:staticcheck // as above
	"github.com/mmcloughlin/avo/reg"
)

// sumsBytes is the size of pixels.Sums.
const sumsBytes = 4 * (dataSums + stripWidth)

// transpose exchanges the rows and columns of a square.
func (w width) transpose(row func(int) Mem, column func(int) Mem) {
	vectors := make([]reg.VecVirtual, w.lanes)
	for i := range vectors {
		vectors[i] = w.load(row(i))
	}
	for round := 0; 1<<round < w.lanes; round++ {
		next := make([]reg.VecVirtual, w.lanes)
		for i := range w.lanes / 2 {
			next[i], next[i+w.lanes/2] = w.split(round, vectors[2*i], vectors[2*i+1])
		}
		vectors = next
	}
	for i, v := range vectors {
		VMOVUPS(v, column(i))
	}
}

// solve emits the twin of pixels.solveGo. It turns the sums so that each system has a lane, and the results back.
func (w width) solve() {
	w.begin("solve", "func(dst **float32, sums, systems *float32, count int)")
	dst, sums, systems, left := integer("dst"), integer("sums"), integer("systems"), integer("count")
	entry := func(at int) Mem { return Mem{Base: systems, Disp: 4 * stripWidth * at} }
	Label("lanes")
	for first := 0; first < entries; first += w.lanes {
		w.transpose(func(i int) Mem { return Mem{Base: sums, Disp: i*sumsBytes + 4*first} }, func(i int) Mem { return entry(first + i) })
	}
	w.sweep(func(i, j int) Mem { return entry(packed(i, j)) })
	for first := 0; first < columns*columns; first += w.lanes {
		w.transpose(func(i int) Mem { return entry(packed((first+i)/columns%columns, (first+i)%columns)) }, func(i int) Mem {
			solution := GP64()
			MOVQ(Mem{Base: dst, Disp: 8 * i}, solution)
			return Mem{Base: solution, Disp: 4 * first}
		})
	}
	ADDQ(U32(w.lanes*sumsBytes), sums)
	ADDQ(U32(8*w.lanes), dst)
	SUBQ(U8(w.lanes), left)
	JG(LabelRef("lanes"))
	w.end()
}

// sweep applies the sweep operator to every column but the last.
func (w width) sweep(entry func(i, j int) Mem) {
	minusOne := w.number(-1)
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
}

// apply emits the twin of pixels.applyGo.
func (w width) apply() {
	w.begin("apply", "func(dst, solution, right *float32)")
	dst, solution, right := integer("dst"), integer("solution"), integer("right")
	for first := 0; first < columns-1; first += w.lanes {
		sums := w.zeros(2)
		for j := range columns - 1 {
			VFNMADD231PS(Mem{Base: solution, Disp: 4 * (j*columns + first)}, w.broadcast(Mem{Base: right, Disp: 4 * j}), sums[j%2])
		}
		VADDPS(sums[1], sums[0], sums[0])
		VMOVUPS(sums[0], Mem{Base: dst, Disp: 4 * first})
	}
	w.end()
}
