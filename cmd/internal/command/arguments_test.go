package command

import (
	"slices"
	"strings"
	"testing"

	"github.com/urfave/cli/v2"
)

func TestListsOfFilesAndOperandsAreArranged(t *testing.T) {
	flags := Command{From: "files", Output: "x", Flags: []cli.Flag{Files("flat", ""), &cli.Float64Flag{Name: "gain"}}}.allFlags()
	for line, want := range map[string]string{
		"--from a,b c -o d":           "--from a,b --from c -o d",
		"--from=a b --json c":         "--from=a --from b --json -- c",
		"--flat a b --gain -1 --flat": "--flat a --flat b --gain -1 --flat",
		"file --json -- -odd":         "--json -- file -odd",
		"--from -odd --unknown x":     "--from -odd --unknown -- x",
	} {
		if got := arrange(strings.Fields(line), flags); !slices.Equal(got, strings.Fields(want)) {
			t.Errorf("%q became %q", line, got)
		}
	}
}
