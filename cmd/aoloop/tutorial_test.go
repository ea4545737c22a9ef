package main

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"testing"

	"github.com/aokit/aokit/cmd/internal/scripttest"
	"github.com/aokit/aokit/internal/testenv"
)

func TestTheTutorialRunsAsWritten(t *testing.T) {
	t.Parallel()
	text, err := os.ReadFile(filepath.Join(testenv.Root(), "docs", "tutorial.md"))
	if err != nil {
		t.Fatal(err)
	}
	folder, interpreters := t.TempDir(), map[string][]string{"sh": {"sh", "-ec"}, "python": {testenv.Interpreter(t), "-c"}}
	var out []byte
	for _, block := range regexp.MustCompile("(?s)```(sh|python)\n(.*?)```").FindAllStringSubmatch(string(text), -1) {
		command := exec.Command(interpreters[block[1]][0], interpreters[block[1]][1], block[2])
		command.Dir, command.Env = folder, append(os.Environ(), "PATH="+scripttest.Bin()+string(os.PathListSeparator)+os.Getenv("PATH"))
		if out, err = command.CombinedOutput(); err != nil {
			t.Fatalf("%s\n%v\n%s", block[2], err, out)
		}
	}
	var closed, open float64
	if _, err := fmt.Sscanf(string(out), "%f px rms in closed loop, %f", &closed, &open); err != nil || closed > open/2 {
		t.Errorf("the last step printed %q", out)
	}
}
