package main

import (
	"errors"
	"os/exec"
	"path/filepath"
	"strconv"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/aokit/aokit/internal/testenv"
)

func TestMain(m *testing.M) {
	testscript.Main(m, map[string]func(){"aoreplay": main})
}

// TestScripts runs the scripts in testdata. Besides the usual commands they have:
//
//	python ARGS         a Python with astropy, which can import the modules in testdata
//	fitsverify FILE     fails on any warning
//	status N COMMAND    runs a command that must exit with that status
func TestScripts(t *testing.T) {
	python := testenv.Interpreter(t)
	testscript.Run(t, testscript.Params{
		Dir: "testdata",
		Setup: func(env *testscript.Env) error {
			env.Values["test"] = env.T()
			modules, err := filepath.Abs("testdata")
			env.Setenv("PYTHONPATH", modules)
			env.Setenv("OPENBLAS_NUM_THREADS", "1")
			return err
		},
		Cmds: map[string]func(*testscript.TestScript, bool, []string){
			"python": func(ts *testscript.TestScript, _ bool, args []string) {
				ts.Check(ts.Exec(python, append([]string{"-B"}, args...)...))
			},
			"fitsverify": func(ts *testscript.TestScript, _ bool, args []string) {
				testenv.Fitsverify(ts.Value("test").(testing.TB), ts.MkAbs(args[0]))
			},
			"status": func(ts *testscript.TestScript, _ bool, args []string) {
				err := ts.Exec(args[1], args[2:]...)
				if exit, ok := errors.AsType[*exec.ExitError](err); !ok || strconv.Itoa(exit.ExitCode()) != args[0] {
					ts.Fatalf("got %v, want exit status %s", err, args[0])
				}
			},
		},
	})
}
