package linalg

import "github.com/aokit/aokit/internal/simd"

// Normal forms the normal equations of a fixed matrix A whose columns come in pairs, each with a weight of
// its own. If A is sparse it adds pair by pair, and touches only the sums that a pair bears on.
type Normal struct {
	a, work *Matrix // work is nil if A is sparse; the rest is empty if not
	patches []patch
	values  []float32 // of each patch: its 16 rows of both columns
	entries []entry
}

// patch is a pair of columns within one panel, and entry one of that pair's rows that is not zero. A patch
// updates the sums of the entries from first on. The kernels know both layouts.
type (
	patch struct{ pair, panel, first, count int32 }
	entry struct {
		x, y   float32
		offset int32 // of the row's own column within a panel
	}
)

// NewNormal takes A, which must not change.
func NewNormal(a *Matrix) *Normal {
	n, updates, products := &Normal{a: a}, 0, 0
	var values []float32
	for pair := range a.Cols / 2 {
		first := len(n.entries)
		for p, s := range a.spans {
			before := len(n.entries)
			for i := p * lanes; i < min((p+1)*lanes, a.Rows); i++ {
				if x, y := a.At(i, 2*pair), a.At(i, 2*pair+1); x != 0 || y != 0 {
					n.entries = append(n.entries, entry{x, y, int32(i * lanes)})
				}
			}
			if count := len(n.entries) - first; len(n.entries) > before {
				n.patches = append(n.patches, patch{int32(pair), int32(p), int32(first), int32(count)})
				values, updates = append(values, a.panel(p*lanes, 2*pair)[:2*lanes]...), updates+count
			}
			for _, other := range a.spans[:p+1] {
				if 2*pair >= max(s.from, other.from) && 2*pair < min(s.to, other.to) {
					products += lanes
				}
			}
		}
	}
	if updates == 0 || 3*updates > 2*products { // an update in memory costs half as much again
		return &Normal{a: a, work: NewMatrix(1, a.Cols)}
	}
	n.values = simd.Aligned[float32](len(values))
	copy(n.values, values)
	return n
}

// Add adds A·H·Aᵀ to m as [Matrix.AddWeightedGram] does, and A·H·r to right. It may overwrite r, which is padded.
func (n *Normal) Add(m *Matrix, right, blocks, r []float32) {
	if n.work == nil {
		_, _, _, _ = m.data[len(n.a.spans)*m.stride-1], right[len(n.a.spans)*lanes-1], blocks[n.a.Cols/2*3-1], r[n.a.Cols-1]
		addPatches(m, right, blocks, r, n)
		return
	}
	m.AddWeightedGram(n.a, blocks, n.work)
	WeighPairs(r, blocks)
	n.a.AddMulVec(right, r)
}

func addPatchesGo(m *Matrix, right, blocks, r []float32, n *Normal) {
	var mixed [2 * lanes]float32
	for k, p := range n.patches {
		mixPairsGo(mixed[:], n.values[2*lanes*k:], blocks[3*p.pair:], 1)
		add := func(sums []float32, x, y float32) {
			for i, sum := range sums[:lanes] {
				sums[i] = fma(mixed[lanes+i], y, fma(mixed[i], x, sum))
			}
		}
		add(right[lanes*p.panel:], r[2*p.pair], r[2*p.pair+1])
		for _, e := range n.entries[p.first:][:p.count] {
			add(m.data[int(p.panel)*m.stride+int(e.offset):], e.x, e.y)
		}
	}
}

// WeighPairs multiplies each pair of values by its block (xx, xy, yy).
func WeighPairs(values, blocks []float32) {
	for ; len(blocks) >= 3 && len(values) >= 2; values, blocks = values[2:], blocks[3:] {
		x, y := values[0], values[1]
		values[0], values[1] = blocks[0]*x+blocks[1]*y, blocks[1]*x+blocks[2]*y
	}
}
