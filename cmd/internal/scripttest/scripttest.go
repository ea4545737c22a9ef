// Package scripttest runs a command's testscript scripts, with all three commands on their PATH.
package scripttest

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/aokit/aokit/internal/testenv"
)

var bin string

// Main builds the commands, runs the package's tests and exits.
func Main(m *testing.M) {
	var err error
	if bin, err = os.MkdirTemp("", "aokit-bin-"); err == nil {
		build := exec.Command("go", "build", "-o", bin, "./cmd/aocal", "./cmd/aoloop", "./cmd/aoreplay")
		build.Dir, build.Stderr = testenv.Root(), os.Stderr
		err = build.Run()
	}
	status := 1
	if err == nil {
		status = m.Run()
	} else {
		fmt.Fprintln(os.Stderr, "building the commands:", err)
	}
	_ = os.RemoveAll(bin)
	os.Exit(status)
}

// Bin returns the folder that holds the built commands.
func Bin() string { return bin }

// Run runs testdata/*.txtar. Besides testscript's own commands, a script may use:
//
//	status N COMMAND...   run a command, and expect this exit status
//	python ARGS...        run a Python that has NumPy, astropy and h5py, and can import the modules in testdata
//	fitsverify FILES...   expect no error and no warning
//
// $ROOT is the repository, and $SHARED the folder of reference data. The condition [shared] says that it exists.
func Run(t *testing.T) {
	const judge = "test"
	testOf := func(ts *testscript.TestScript) testing.TB { return ts.Value(judge).(testing.TB) }
	shared := filepath.Join(testenv.Root(), "..", "shared")
	testscript.Run(t, testscript.Params{
		Dir: "testdata",
		Setup: func(env *testscript.Env) error {
			modules, err := filepath.Abs("testdata")
			env.Values[judge] = env.T()
			env.Setenv("PATH", bin+string(os.PathListSeparator)+env.Getenv("PATH"))
			env.Setenv("ROOT", testenv.Root())
			env.Setenv("SHARED", shared)
			env.Setenv("PYTHONPATH", modules)
			env.Setenv("OPENBLAS_NUM_THREADS", "1")
			for _, name := range []string{"OPENBLAS_CORETYPE", "OPENBLAS_L2_SIZE"} {
				if value, set := os.LookupEnv(name); set {
					env.Setenv(name, value)
				}
			}
			return err
		},
		Condition: func(name string) (bool, error) {
			if name != "shared" {
				return false, fmt.Errorf("unknown condition %q", name)
			}
			_, err := os.Stat(shared)
			return err == nil, nil
		},
		Cmds: map[string]func(*testscript.TestScript, bool, []string){
			"status": expectStatus,
			"python": func(ts *testscript.TestScript, _ bool, args []string) {
				ts.Check(ts.Exec(testenv.Interpreter(testOf(ts)), append([]string{"-B"}, args...)...))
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
