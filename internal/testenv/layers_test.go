package testenv

import (
	"os/exec"
	"slices"
	"strings"
	"testing"
)

// layers lists the starts of package paths, from the top down, as in docs/architecture.md.
var layers = [][]string{
	{"cmd/ao"},
	{"cmd/internal/"},
	{"loop", "internal/stage", "internal/team"},
	{"telemetry"},
	{"calib", "sim"},
	{"wfs", "control"},
	{"instrument", "io/", "internal/"},
}

func layerOf(path string) int {
	return slices.IndexFunc(layers, func(starts []string) bool {
		return slices.ContainsFunc(starts, func(start string) bool { return strings.HasPrefix(path, start) })
	})
}

func TestImportsPointDown(t *testing.T) {
	const module = "github.com/aokit/aokit/"
	list := exec.Command("go", "list", "-f", `{{.ImportPath}} {{join .Imports " "}}`, "./...")
	list.Dir = Root()
	out, err := list.Output()
	if err != nil || !strings.Contains(string(out), module+"wfs ") {
		t.Fatalf("go list: %v", err)
	}
	for line := range strings.Lines(string(out)) {
		words := strings.Fields(line)
		user := strings.TrimPrefix(words[0], module)
		if layerOf(user) < 0 {
			t.Errorf("%s is in no layer", user)
		}
		for _, used := range words[1:] {
			own, isOwn := strings.CutPrefix(used, module)
			upward := isOwn && (layerOf(own) < layerOf(user) || strings.HasPrefix(user, "io/") && own == "instrument")
			impure := (user == "wfs" || user == "control") && slices.Contains([]string{"os", "time", "sync", "net", "context"}, used)
			if upward || impure {
				t.Errorf("%s must not import %s", user, used)
			}
		}
	}
}
