package byteswap

import (
	"encoding/binary"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/aokit/aokit/internal/simd"
)

func TestEveryKernelUndoesTheEncoding(t *testing.T) {
	for _, set := range simd.Available() {
		if err := simd.Use(set); err != nil {
			t.Fatal(err)
		}
		rapid.Check(t, func(r *rapid.T) {
			count, flip := rapid.IntRange(0, 140).Draw(r, "count"), rapid.Uint16().Draw(r, "flip")
			want := rapid.SliceOfN(rapid.Uint16(), count, count).Draw(r, "values")
			var raw []byte
			for _, value := range want {
				raw = binary.BigEndian.AppendUint16(raw, value^flip)
			}
			got := make([]uint16, count+1)
			if Uint16(got[:count], raw, flip); !slices.Equal(got, append(want, 0)) {
				r.Fatalf("%s gives %v", set, got)
			}
		})
	}
}
