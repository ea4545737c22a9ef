package telemetry

import (
	"context"
	"encoding/csv"
	"io"
	"math"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"github.com/aokit/aokit/internal/atomicfile"
	"github.com/aokit/aokit/internal/slope"
)

// summary is a column of the CSV file.
type summary struct {
	name string
	of   func(row *Row) string
}

func summaries(from *Reader) []summary {
	whole := func(n int64) string { return strconv.FormatInt(n, 10) }
	columns := []summary{
		{"frame", func(r *Row) string { return whole(r.Frame) }},
		{"time_s", func(r *Row) string {
			if r.Time.IsZero() {
				return ""
			}
			return strconv.FormatFloat(toSeconds(r.Time), 'f', 6, 64)
		}},
		{"state", func(r *Row) string { return whole(int64(r.State)) }},
		{"lost_rows", func(r *Row) string { return whole(r.Lost) }},
		{"latency_us", func(r *Row) string { return decimal(float64(r.Latency)) }},
		{"usable_subapertures", func(r *Row) string { return whole(int64(sumSlopes(r).count)) }},
		{"slope_rms_px", func(r *Row) string { s := sumSlopes(r); return decimal(math.Sqrt(s.squares / (2 * s.count))) }},
		{"mean_x_px", func(r *Row) string { s := sumSlopes(r); return decimal(s.x / s.count) }},
		{"mean_y_px", func(r *Row) string { s := sumSlopes(r); return decimal(s.y / s.count) }},
		{"command_rms", func(r *Row) string { return decimal(math.Sqrt(meanPower(r.Commands, 2))) }},
		{"command_peak", func(r *Row) string { return decimal(float64(max(slices.Max(r.Commands), -slices.Min(r.Commands)))) }},
		{"saturated_actuators", func(r *Row) string { return whole(saturated(r.Commands, from.Current())) }},
	}
	if from.Has(Quality) {
		columns = append(columns, summary{"mean_intensity", func(r *Row) string { return decimal(meanPower(r.Intensity, 1)) }})
	}
	if from.Simulated {
		columns = append(columns,
			summary{"residual_rad2", func(r *Row) string { return decimal(float64(r.Truth.Residual)) }},
			summary{"open_loop_rad2", func(r *Row) string { return decimal(float64(r.Truth.OpenLoop)) }},
			summary{"strehl", func(r *Row) string { return decimal(float64(r.Truth.Strehl)) }})
	}
	return append(columns,
		summary{"alarm", func(r *Row) string { return strconv.FormatBool(r.Alarm) }},
		summary{"event", func(r *Row) string { return inert(r.Event) }})
}

func writeCSV(ctx context.Context, from *Reader, output string, progress func(int)) error {
	return atomicfile.Write(output, func(file io.Writer) error {
		w, columns := csv.NewWriter(file), summaries(from)
		line := make([]string, len(columns))
		for i, column := range columns {
			line[i] = column.name
		}
		if err := w.Write(line); err != nil {
			return err
		}
		err := from.each(ctx, progress, func(row *Row) error {
			for i, column := range columns {
				line[i] = column.of(row)
			}
			return w.Write(line)
		})
		if w.Flush(); err != nil {
			return err
		}
		return w.Error()
	})
}

type slopeSums struct{ count, x, y, squares float64 }

func sumSlopes(row *Row) (s slopeSums) {
	for sub := range len(row.Slopes) / 2 {
		if slope.Usable(row.Slopes, row.Covariance, sub) {
			x, y := float64(row.Slopes[2*sub]), float64(row.Slopes[2*sub+1])
			s = slopeSums{s.count + 1, s.x + x, s.y + y, s.squares + x*x + y*y}
		}
	}
	return s
}

func meanPower(values []float32, power float64) (mean float64) {
	for _, value := range values {
		mean += math.Pow(float64(value), power)
	}
	return mean / float64(len(values))
}

func saturated(commands []float32, h *Header) (count int64) {
	lower, upper := h.limits()
	for j, command := range commands {
		if lower[j] < upper[j] && (command <= lower[j] || command >= upper[j]) {
			count++
		}
	}
	return count
}

// decimal leaves a cell empty if there is no number for it.
func decimal(value float64) string {
	if value-value != 0 {
		return ""
	}
	return strconv.FormatFloat(value, 'g', -1, 32)
}

// inert keeps text from being a formula in a spreadsheet, even one that splits cells at semicolons or tabs.
func inert(text string) string {
	var safe strings.Builder
	opening := true
	for _, r := range text {
		if !unicode.IsPrint(r) {
			r = ' '
		}
		if opening && strings.ContainsRune("=+-@＝＋－＠", r) {
			safe.WriteByte('\'')
		}
		safe.WriteRune(r)
		opening = r == ';' || r == ',' || opening && (r == ' ' || r == '"')
	}
	return safe.String()
}
