package main

import (
	. "github.com/mmcloughlin/avo/build"   //nolint:staticcheck // assembly reads best without a prefix
	. "github.com/mmcloughlin/avo/operand" //nolint:staticcheck // as above
	"github.com/mmcloughlin/avo/reg"
)

// columns equals pixels.Columns: the constant, the templates, and last the data.
const columns = 10

// dataSums equals pixels.dataSums, and entries is the number of places that pixels.Sums uses.
const (
	dataSums = (columns*(columns-1)/2 + stripWidth - 1) / stripWidth * stripWidth
	entries  = dataSums + columns
)

// packed equals pixels.At.
func packed(i, j int) int {
	const terms = columns - 1
	if max(i, j) == terms {
		return dataSums + min(i, j)
	}
	i, j = (i+terms-1)%terms, (j+terms-1)%terms
	i, j = min(i, j), max(i, j)
	return i*terms - i*(i+1)/2 + j
}

// templateStrip is the bytes of a strip of all the templates of a pixels.Window.
const templateStrip = 2 * stripWidth * (columns - 2)

// cells is one vector of a window's cells.
type cells struct {
	width
	values, weights, templates reg.Register
	lane                       int
	loaded                     map[int]reg.VecVirtual
}

func (c cells) weight() reg.VecVirtual { return c.load(Mem{Base: c.weights, Disp: 4 * c.lane}) }

// column loads a template or, as the last column, the values.
func (c cells) column(i int) reg.VecVirtual {
	if c.loaded[i] == nil && i == columns-1 {
		c.loaded[i] = c.load(Mem{Base: c.values, Disp: 4 * c.lane})
	} else if c.loaded[i] == nil {
		c.loaded[i] = c.widen(Mem{Base: c.templates, Disp: 2 * ((i-1)*stripWidth + c.lane)})
	}
	return c.loaded[i]
}

// walk emits a loop over the window that the parameters values, weights, templates and size give.
func (w width) walk(body func(cells)) {
	values, weights, templates, left, loop := integer("values"), integer("weights"), integer("templates"), integer("size"), newLabel()
	Label(loop)
	for lane := 0; lane < stripWidth; lane += w.lanes {
		body(cells{w, values, weights, templates, lane, map[int]reg.VecVirtual{}})
	}
	ADDQ(U8(4*stripWidth), values)
	ADDQ(U8(4*stripWidth), weights)
	ADDQ(U32(templateStrip), templates)
	SUBQ(U8(stripWidth), left)
	JNZ(LabelRef(loop))
}

func (w width) zeros(count int) []reg.VecVirtual {
	sums := make([]reg.VecVirtual, count)
	for i := range sums {
		sums[i] = w.zero()
	}
	return sums
}

// gram emits the twin of pixels.gramGo. Each pass over the window makes one vector of sums.
func (w width) gram() {
	w.begin("gram", "func(dst, values, weights *float32, templates *uint16, size int, withData bool)")
	pairs := map[int][2]int{} // by place: the column that takes the weight, and the other
	for i := range columns {
		for j := i; j < columns; j++ {
			if pairs[packed(i, j)] = [2]int{i, j}; i == 0 || j == columns-1 {
				pairs[packed(i, j)] = [2]int{j, i}
			}
		}
	}
	for first := 0; first < entries; first += w.lanes {
		if first == dataSums {
			CMPB(argument("withData"), U8(0))
			JEQ(LabelRef("done"))
		}
		sums := w.zeros(w.lanes)
		w.walk(func(c cells) {
			weighted := map[int]reg.VecVirtual{0: c.weight()}
			for k, sum := range sums {
				pair, used := pairs[first+k]
				if weighted[pair[0]] == nil {
					weighted[pair[0]] = w.vector()
					VMULPS(c.column(pair[0]), weighted[0], weighted[pair[0]])
				}
				if pair[1] > 0 {
					VFMADD231PS(c.column(pair[1]), weighted[pair[0]], sum)
				} else if used {
					VADDPS(weighted[pair[0]], sum, sum)
				}
			}
		})
		VMOVUPS(w.totals(sums), Mem{Base: integer("dst"), Disp: 4 * first})
	}
	Label("done")
	w.end()
}

// subtract emits the twin of pixels.subtractGo.
func (w width) subtract() {
	w.begin("subtract", "func(dst, values, weights *float32, templates *uint16, size int, factors *float32)")
	dst, factors := integer("dst"), integer("factors")
	w.walk(func(c cells) {
		rest := c.column(columns - 1)
		VSUBPS(w.broadcast(Mem{Base: factors}), rest, rest)
		for k := 1; k < columns-1; k++ {
			VFNMADD231PS(c.column(k), w.broadcast(Mem{Base: factors, Disp: 4 * k}), rest)
		}
		VMOVUPS(rest, Mem{Base: dst})
		ADDQ(U8(4*w.lanes), dst)
	})
	w.end()
}

// multiply emits the twin of pixels.multiplyGo for one strip.
func (w width) multiply() {
	w.begin("multiply", "func(dst *float32, dstStride int, a *float32, aStride int, b *float32, bStride, rows int, factor float32)")
	planes := map[string]reg.Register{"dst": integer("dst"), "a": integer("a"), "b": integer("b")}
	rows, factor := integer("rows"), w.scalar("factor")
	Label("row")
	for at := 0; at < 4*stripWidth; at += 4 * w.lanes {
		product := w.vector()
		VMULPS(Mem{Base: planes["a"], Disp: at}, factor, product)
		VMULPS(Mem{Base: planes["b"], Disp: at}, product, product)
		VMOVUPS(product, Mem{Base: planes["dst"], Disp: at})
	}
	for _, name := range []string{"dst", "a", "b"} {
		ADDQ(argument(name+"Stride"), planes[name])
	}
	DECQ(rows)
	JNZ(LabelRef("row"))
	w.end()
}

// split returns the even and the odd lanes of two vectors: within 128-bit quarters in the first two rounds, and
// then the even and the odd quarters. It overwrites a.
func (w width) split(round int, a, b reg.VecVirtual) (even, odd reg.VecVirtual) {
	even = w.vector()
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
	return even, a
}

// totals returns the vector whose lane k is the sum of the lanes of vectors[k].
func (w width) totals(vectors []reg.VecVirtual) reg.VecVirtual {
	for round := 0; len(vectors) > 1; round++ {
		var halved []reg.VecVirtual
		for i := 0; i < len(vectors); i += 2 {
			even, odd := w.split(round, vectors[i], vectors[i+1])
			VADDPS(even, odd, odd)
			halved = append(halved, odd)
		}
		vectors = halved
	}
	return vectors[0]
}
