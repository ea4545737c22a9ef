// Command gen writes the assembly kernels of one package. `make generate` runs it for each.
package main

import (
	"flag"
	"log"

	"github.com/mmcloughlin/avo/build"
)

// kernels maps a package to the function that emits its kernels for one vector width.
var kernels = map[string]func(width){}

func main() {
	name := flag.String("pkg-kernels", "", "the package whose kernels to write")
	flag.Parse()
	emit, ok := kernels[*name]
	if !ok {
		log.Fatalf("no kernels for package %q", *name)
	}
	build.ConstraintExpr("amd64")
	emit(avx2)
	emit(avx512)
	build.Generate()
}
