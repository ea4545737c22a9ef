//go:build !amd64

package interaction

import "gonum.org/v1/gonum/mat"

func addCross(dst, a, b *mat.Dense) { addCrossGo(dst, a, b) }
