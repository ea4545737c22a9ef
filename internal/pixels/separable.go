package pixels

// The lengths of the filters that shift and blur a template.
const (
	Taps       = 9
	CoarseTaps = 5
)

// Axis holds the filter along one axis, and its derivatives with the shift and with the blur.
type Axis struct{ Value, ByShift, ByBlur [Taps]float32 }

// NewScratch returns the workspace for templates of that side.
func NewScratch(side int) Plane { return NewPlane(4*Strip, side+Taps-1) }

// Derivatives filters an image by both axes into the first four templates: the result, its derivatives with the
// shifts along x and y, and that with a blur that both axes share.
func (w *Window) Derivatives(src Halves, x, y *Axis, scratch Plane) {
	w.checkFilter(len(src.Data), src.Stride, Taps, scratch)
	for left := 0; left < w.side; left += Strip {
		if dst := w.strip(left, 0); !derivativesVector(dst, src.From(left, 0), w.side, scratch, x, y) {
			derivativesGo(dst, src.From(left, 0), w.side, scratch, x, y)
		}
	}
}

func (w *Window) checkFilter(size, stride, taps int, scratch Plane) {
	if _ = scratch.Data[(w.side+Taps-1)*4*Strip-1]; size <= (w.side+taps-2)*stride+w.stride+taps-2 {
		panic("pixels: a filter reaches beyond its image")
	}
}

func derivativesGo(dst, src Halves, rows int, scratch Plane, x, y *Axis) {
	for i, pair := range [...][2]*[Taps]float32{
		{&x.Value, &y.Value}, {&x.ByShift, &y.Value}, {&x.Value, &y.ByShift}, {&x.Value, &y.ByBlur}, {&x.ByBlur, &y.Value},
	} {
		separableGo(src, rows, scratch, pair[0][:], pair[1][:], i > 3)
		keep(dst.From(min(i, 3)*Strip, 0), rows, scratch)
	}
}

// The strips of the scratch in the Go twins: the source in two, the result along x, and the result.
const alongXAt, resultAt = 2 * Strip, 3 * Strip

func separableGo(src Halves, rows int, scratch Plane, x, y []float32, add bool) {
	for row := range rows + len(y) - 1 {
		wide := scratch.Row(row, Strip+len(x)-1)
		for i, half := range src.From(0, row).Data[:len(wide)] {
			wide[i] = widened[half]
		}
	}
	alongX, alongY := Line(x, 1), Line(y, scratch.Stride)
	correlateGo(scratch.From(alongXAt, 0), scratch, Strip, rows+len(y)-1, &alongX, false)
	correlateGo(scratch.From(resultAt, 0), scratch.From(alongXAt, 0), Strip, rows, &alongY, add)
}

func keep(dst Halves, rows int, scratch Plane) {
	for row := range rows {
		narrowGo(dst.From(0, row).Data, scratch.From(resultAt, row).Data[:Strip], largestHalf)
	}
}
