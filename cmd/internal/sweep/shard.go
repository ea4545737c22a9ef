package sweep

import (
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"gonum.org/v1/gonum/mat"

	"github.com/aokit/aokit/instrument"
	"github.com/aokit/aokit/internal/product"
)

// Shard is every Count-th setting of a grid, from number Index on. Both count from 1.
type Shard struct {
	Index int `json:"shard"`
	Count int `json:"shards"`
}

// ParseShard reads "i/n".
func ParseShard(text string) (s Shard, err error) {
	index, count, _ := strings.Cut(text, "/")
	if s.Index, err = strconv.Atoi(index); err == nil {
		s.Count, err = strconv.Atoi(count)
	}
	if err != nil || !s.valid() {
		return s, fmt.Errorf("--shard is %q; give I/N with I from 1 to N, as in 2/8", text)
	}
	return s, nil
}

func (s Shard) valid() bool { return s.Index >= 1 && s.Index <= s.Count && s.Count <= mostCandidates }

// Path returns the shard's file in a folder.
func (s Shard) Path(folder string) string {
	return filepath.Join(folder, fmt.Sprintf("shard-%d-of-%d.json", s.Index, s.Count))
}

// Part is what a shard found.
type Part struct {
	Shard
	Sweep     string                     `json:"sweep"` // see [Sweep.Identity]
	Files     []string                   `json:"files"`
	Size      int                        `json:"grid_size"`
	Unit      string                     `json:"unit"`
	Warning   string                     `json:"warning,omitempty"`
	Tune      int                        `json:"tuning_frames"`
	Actuators *instrument.BoundActuators `json:"actuators,omitempty"`
	Results   []Result                   `json:"results"`
}

// Write saves the part in a folder. It appears whole or not at all.
func (p *Part) Write(folder string) error { return writeJSON(p.Path(folder), p) }

// Identity hashes all that the scores depend on: the files' contents, the range taken from them, the plant and the grid.
func (s *Sweep) Identity() (string, error) {
	from, err := s.From.Again()
	if err != nil {
		return "", err
	}
	defer from.Close()
	first := from.NewRow()
	if err := from.Read(first); err != nil {
		return "", err
	}
	var contents []string
	for _, path := range from.Paths() {
		hash, err := product.Hash(path)
		if err != nil {
			return "", err
		}
		contents = append(contents, hash)
	}
	in, hash := s.Plant.Instrument, sha256.New()
	err = json.NewEncoder(hash).Encode([]any{
		contents, first.Frame, s.From.Rows, s.From.FrameRate, s.Tune, s.Grid,
		mat.DenseCopyOf(s.Plant.Imat).RawMatrix().Data, s.Plant.Delay, s.Plant.Lower, s.Plant.Upper,
		in.Pupil, in.PixelsPerWave(), in.SubApertures(), in.Actuators(), in.Mirror.Coupling,
	})
	return fmt.Sprintf("%.16x", hash.Sum(nil)), err
}

// ReadParts returns the finished shards in a folder, in order. They must all be of one sweep.
func ReadParts(folder string) (parts []*Part, err error) {
	entries, err := os.ReadDir(folder)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	for _, entry := range entries {
		if ours, _ := filepath.Match("shard-*-of-*.json", entry.Name()); !ours {
			continue
		}
		path, part := filepath.Join(folder, entry.Name()), new(Part)
		text, err := os.ReadFile(path)
		if err != nil {
			return nil, err
		}
		if json.Unmarshal(text, part) != nil || part.Path(folder) != path || !part.whole() {
			return nil, fmt.Errorf("%s is damaged or was renamed; delete it and run that shard again", path)
		}
		if parts = append(parts, part); part.Sweep != parts[0].Sweep || part.Count != parts[0].Count || part.Size != parts[0].Size {
			return nil, fmt.Errorf("%s and %s differ in their input, grid or number of shards; keep one sweep in a folder", parts[0].Path(folder), path)
		}
	}
	slices.SortFunc(parts, func(a, b *Part) int { return a.Index - b.Index })
	return parts, nil
}

// whole reports whether the part has each of its settings once.
func (p *Part) whole() bool {
	if !p.valid() || p.Sweep == "" || p.Size < 1 || len(p.Results) != (p.Size-p.Index+p.Count)/p.Count {
		return false
	}
	slices.SortFunc(p.Results, func(a, b Result) int { return a.Index - b.Index })
	for k, result := range p.Results {
		if result.Index != p.Index-1+k*p.Count || !slices.Contains(Laws, result.Controller) {
			return false
		}
	}
	return true
}

// Merge joins all the shards in a folder.
func Merge(folder string) (*Part, error) {
	parts, err := ReadParts(folder)
	if err != nil {
		return nil, err
	}
	if len(parts) == 0 {
		return nil, fmt.Errorf("%s holds no finished shard; give -o the folder that the shards wrote to", folder)
	}
	whole := *parts[0]
	whole.Results = nil
	var missing []int
	for index := 1; index <= whole.Count; index++ {
		if len(parts) > 0 && parts[0].Index == index {
			whole.Results, parts = append(whole.Results, parts[0].Results...), parts[1:]
		} else {
			missing = append(missing, index)
		}
	}
	if len(missing) > 0 {
		return nil, fmt.Errorf("%s lacks %d of %d shards, the first being %v; run them with --shard", folder, len(missing), whole.Count, missing[:min(len(missing), 10)])
	}
	return &whole, nil
}
