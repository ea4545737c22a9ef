package sweep

import (
	"cmp"
	"encoding/csv"
	"encoding/json"
	"fmt"
	"io"
	"math"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"text/tabwriter"

	"github.com/pelletier/go-toml/v2"

	"github.com/aokit/aokit/instrument"
	"github.com/aokit/aokit/internal/atomicfile"
)

// The files of a finished sweep.
const (
	WinnerFile = "best.toml"
	CSVFile    = "results.csv"
	JSONFile   = "results.json"
)

// Result is one setting's score. A setting that is nil or empty tuned itself, or is another law's.
type Result struct {
	Index      int      `json:"index"` // in the grid
	Controller string   `json:"controller"`
	Gain       *float64 `json:"gain,omitempty"`
	Leak       *float64 `json:"leak,omitempty"`
	DropModes  *int     `json:"drop_modes,omitempty"`
	Mu         *float64 `json:"mu,omitempty"`
	Rho        *float64 `json:"rho,omitempty"`
	Prior      string   `json:"prior,omitempty"`

	Residual *float64 `json:"residual"`
	Error    *float64 `json:"standard_error,omitempty"`
	Strehl   *float64 `json:"strehl,omitempty"`
	Frames   int      `json:"scored_frames"`
	Failure  string   `json:"failure,omitempty"` // why there is no residual
}

var settingKeys = []string{"gain", "leak", "drop_modes", "mu", "rho", "prior"}

func cell[T int | float64](value *T) string {
	if value == nil {
		return ""
	}
	return fmt.Sprint(*value)
}

func (r Result) settingCells() []string {
	return []string{cell(r.Gain), cell(r.Leak), cell(r.DropModes), cell(r.Mu), cell(r.Rho), r.Prior}
}

func (r Result) describe() string {
	var words []string
	for k, value := range r.settingCells() {
		if value != "" {
			words = append(words, settingKeys[k]+" "+value)
		}
	}
	return r.Controller + "\t" + cmp.Or(strings.Join(words, ", "), "self-tuned")
}

// Ranking is a whole sweep, the best first.
type Ranking struct {
	Folder  string   `json:"folder"`
	Files   []string `json:"files"`
	Unit    string   `json:"unit"` // of the residuals: rad2 of phase, or px2 of slope
	Warning string   `json:"warning,omitempty"`
	Tune    int      `json:"tuning_frames"`
	Snippet string   `json:"snippet"` // the winner, for the instrument file
	Results []Result `json:"results"`
}

// Rank sorts the results of a part that holds the whole grid.
func Rank(whole *Part) (*Ranking, error) {
	r := &Ranking{Files: whole.Files, Unit: whole.Unit, Warning: whole.Warning, Tune: whole.Tune, Results: slices.Clone(whole.Results)}
	score := func(r Result) float64 { return *cmp.Or(r.Residual, new(math.Inf(1))) }
	slices.SortFunc(r.Results, func(a, b Result) int { return cmp.Or(cmp.Compare(score(a), score(b)), a.Index-b.Index) })
	best := r.Results[0]
	if best.Residual == nil {
		return nil, fmt.Errorf("no setting could be scored: %s", best.Failure)
	}
	snippet, err := toml.Marshal(struct {
		Controller instrument.Controller `toml:"controller"`
	}{instrument.Controller{
		Name: best.Controller, Gain: best.Gain, Leak: best.Leak, DropModes: best.DropModes,
		Mu: best.Mu, Rho: best.Rho, Prior: best.Prior, Actuators: whole.Actuators,
	}})
	r.Snippet = fmt.Sprintf("# The best of %d settings in a sweep. A key that is left out tunes itself.\n%s", len(r.Results), snippet)
	return r, err
}

// Write saves the winner and the tables in a folder.
func (r *Ranking) Write(folder string) error {
	r.Folder = folder
	err := atomicfile.Write(filepath.Join(folder, CSVFile), func(w io.Writer) error {
		rows := [][]string{slices.Concat([]string{"rank", "controller"}, settingKeys,
			[]string{"residual_" + r.Unit, "standard_error_" + r.Unit, "strehl", "scored_frames", "failure"})}
		for k, result := range r.Results {
			rows = append(rows, slices.Concat([]string{strconv.Itoa(k + 1), result.Controller}, result.settingCells(),
				[]string{cell(result.Residual), cell(result.Error), cell(result.Strehl), strconv.Itoa(result.Frames), result.Failure}))
		}
		return csv.NewWriter(w).WriteAll(rows)
	})
	if err == nil {
		err = writeJSON(filepath.Join(folder, JSONFile), r)
	}
	if err != nil {
		return err
	}
	return atomicfile.WriteBytes(filepath.Join(folder, WinnerFile), []byte(r.Snippet))
}

func writeJSON[T Ranking | Part](path string, value *T) error {
	text, err := json.MarshalIndent(value, "", "  ")
	if err != nil {
		return err
	}
	return atomicfile.WriteBytes(path, append(text, '\n'))
}

// String lists the best five, and the best of each other law.
func (r *Ranking) String() string {
	var text strings.Builder
	table, shown := tabwriter.NewWriter(&text, 0, 0, 2, ' ', 0), make(map[string]bool)
	fmt.Fprintf(table, "rank\tcontroller\tsettings\tresidual (%s)\tStrehl\n", strings.Replace(r.Unit, "2", "²", 1))
	for k, result := range r.Results {
		if result.Residual == nil || k >= 5 && shown[result.Controller] {
			continue
		}
		strehl := "-"
		if shown[result.Controller] = true; result.Strehl != nil {
			strehl = fmt.Sprintf("%.3f", *result.Strehl)
		}
		fmt.Fprintf(table, "%d\t%s\t%.4g\t%s\n", k+1, result.describe(), *result.Residual, strehl)
	}
	_ = table.Flush() // a strings.Builder cannot fail
	return fmt.Sprintf("%s%s: the best of %d settings, scored on %d frames after %d for tuning",
		&text, filepath.Join(r.Folder, WinnerFile), len(r.Results), r.Results[0].Frames, r.Tune)
}
