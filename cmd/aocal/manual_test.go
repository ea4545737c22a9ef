package main

import (
	"flag"
	"os"
	"os/exec"
	"path/filepath"
	"reflect"
	"regexp"
	"strings"
	"testing"

	"github.com/aokit/aokit/cmd/internal/scripttest"
	"github.com/aokit/aokit/instrument"
	"github.com/aokit/aokit/internal/testenv"
	"github.com/aokit/aokit/sim"
)

var (
	update   = flag.Bool("update", false, "rewrite docs/commands.md")
	programs = []string{"aocal", "aoloop", "aoreplay"}
)

func manual(t *testing.T, program, format string) string {
	t.Helper()
	text, err := exec.Command(filepath.Join(scripttest.Bin(), program), "manual", format).Output()
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

// The page's own text ends where the first program begins.
func TestCommandsPage(t *testing.T) {
	path := filepath.Join(testenv.Root(), "docs", "commands.md")
	page, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	want, _, _ := strings.Cut(string(page), "\n## aocal\n")
	for _, program := range programs {
		want += "\n" + manual(t, program, "markdown")
	}
	if *update {
		if err := os.WriteFile(path, []byte(want), 0o666); err != nil {
			t.Fatal(err)
		}
	} else if want != string(page) {
		t.Error("docs/commands.md is out of date; run go test ./cmd/aocal -run CommandsPage -update")
	}
}

func TestEveryCommandHasAnExampleAndEveryFlagAUsage(t *testing.T) {
	for _, program := range programs {
		sections := strings.Split(manual(t, program, "markdown"), "\n### ")[1:]
		if len(sections) < 5 {
			t.Fatalf("%s has only %d commands", program, len(sections))
		}
		for _, section := range sections {
			name, _, _ := strings.Cut(section, "\n")
			examples := regexp.MustCompile(name+`\b[^\n|&;]*`).FindAllString(regexp.MustCompile("(?s)```sh.*```").FindString(section), -1)
			if len(examples) == 0 {
				t.Errorf("the help of %s does not end with an example", name)
			}
			for _, used := range regexp.MustCompile(` (--[\w-]+)`).FindAllStringSubmatch(strings.Join(examples, " "), -1) {
				if !regexp.MustCompile("\\| `" + used[1] + "[ ,`]").MatchString(section) {
					t.Errorf("the example of %s has %s, which is not one of its flags", name, used[1])
				}
			}
			for _, row := range regexp.MustCompile("(?m)^\\| `(-[^`]*` \\|  \\||[^`]* VALUE`)").FindAllString(section, -1) {
				t.Errorf("%s has a flag without a usage, or without a `NAME` for its value in it: %s", name, row)
			}
		}
	}
}

func TestBashCompletes(t *testing.T) {
	script := manual(t, "aocal", "bash") + `
COMP_WORDS=(aocal che) COMP_CWORD=1; _aocal; echo "${COMPREPLY[@]}"
COMP_WORDS=(aocal all --a) COMP_CWORD=2; _aocal; echo "${COMPREPLY[@]}"`
	if got, err := exec.Command("bash", "-c", script).CombinedOutput(); err != nil || string(got) != "check\n--archive --alone\n" {
		t.Errorf("got %q, %v", got, err)
	}
}

func TestCommentedFileIsThePreset(t *testing.T) {
	in, err := instrument.Parse("init.toml", commentedInstrument)
	if err != nil || !reflect.DeepEqual(in, instrument.Themis()) {
		t.Errorf("got %+v, %v", in, err)
	}
	uncommented := regexp.MustCompile(`(?m)^#(\w)`).ReplaceAll(commentedInstrument, []byte("$1"))
	if in, err = instrument.Parse("init.toml", uncommented); err != nil || in.Mirror.Alpao.Serial == "" {
		t.Errorf("with its settings uncommented: %v", err)
	}
}

func TestExampleInstrumentsSimulate(t *testing.T) {
	for _, name := range []string{"solar", "stellar", "bench"} {
		in, err := instrument.Load(filepath.Join(testenv.Root(), "examples", name+".toml"))
		if err != nil {
			t.Fatal(err)
		}
		telescope, err := sim.New(in)
		if err != nil {
			t.Fatalf("%s: %v", name, err)
		}
		if frame, err := telescope.Devices().Camera.Acquire(t.Context()); err != nil || in.Camera.CheckFrame(frame) != nil {
			t.Errorf("%s gives %d pixels, %v", name, len(frame.Pixels), err)
		}
	}
}
