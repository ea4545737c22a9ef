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
	testscript.Main(m, map[string]func(){"aocal": main})
}

// TestScripts runs testdata/*.txtar. Besides testscript's own commands, a script may use:
//
//	status N COMMAND...   run a command, and expect this exit status
//	python ARGS...        run a Python that has NumPy and astropy
//	fitsverify FILES...   expect no error and no warning
//
// $SHARED is the folder of reference data, which may be absent.
func TestScripts(t *testing.T) {
	const judge = "test"
	testOf := func(ts *testscript.TestScript) testing.TB { return ts.Value(judge).(testing.TB) }
	testscript.Run(t, testscript.Params{
		Dir: "testdata",
		Setup: func(env *testscript.Env) error {
			env.Values[judge] = env.T()
			env.Setenv("SHARED", filepath.Join(testenv.Root(), "..", "shared"))
			env.Setenv("OPENBLAS_NUM_THREADS", "1")
			return nil
		},
		Cmds: map[string]func(*testscript.TestScript, bool, []string){
			"status": expectStatus,
			"python": func(ts *testscript.TestScript, _ bool, args []string) {
				ts.Check(ts.Exec(testenv.Interpreter(testOf(ts)), args...))
			},
			"fitsverify": func(ts *testscript.TestScript, _ bool, files []string) {
				for _, file := range files {
					testenv.Fitsverify(testOf(ts), ts.MkAbs(file))
				}
			},
		},
	})
}

func expectStatus(ts *testscript.TestScript, _ bool, args []string) {
	status := 0
	err := ts.Exec(args[1], args[2:]...)
	if exit, ok := errors.AsType[*exec.ExitError](err); ok {
		status = exit.ExitCode()
	} else {
		ts.Check(err)
	}
	if strconv.Itoa(status) != args[0] {
		ts.Fatalf("exit status %d, want %s", status, args[0])
	}
}
