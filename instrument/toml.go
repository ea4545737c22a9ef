package instrument

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"reflect"
	"strings"
	"unicode/utf8"

	"github.com/pelletier/go-toml/v2"
	"github.com/pelletier/go-toml/v2/unstable"
	"github.com/xrash/smetrics"
)

const maxFileSize = 8 << 20 // bytes; 60,000 listed actuators take a quarter of this

// Load reads an instrument file. See [Parse].
func Load(path string) (*Instrument, error) {
	text, err := readFile(path)
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		return nil, fmt.Errorf("%s: %w; give the path of an instrument file in TOML", path, pathErr.Err)
	}
	if err != nil {
		return nil, err
	}
	return Parse(path, text)
}

func readFile(path string) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer func() { _ = file.Close() }()
	return io.ReadAll(io.LimitReader(file, maxFileSize+1))
}

// Parse applies the settings in text to the [Themis] preset and validates the result. The name is for
// messages. An unknown key is an error that gives its line and the nearest valid key.
//
// The preset's masks hold only for its own grids and obstruction. If the text changes one of those and
// gives no mask, the layout follows from the pupil.
func Parse(name string, text []byte) (*Instrument, error) {
	if len(text) > maxFileSize || !utf8.Valid(text) || bytes.IndexByte(text, 0) >= 0 {
		return nil, fmt.Errorf("%s: not UTF-8 text of at most 8 MiB; give an instrument file in TOML, saved as UTF-8", name)
	}
	text = bytes.TrimPrefix(text, []byte("\ufeff"))
	preset, in := Themis(), Themis()
	in.Lenslets.Mask, in.Mirror.Mask = nil, nil
	if err := toml.NewDecoder(bytes.NewReader(text)).DisallowUnknownFields().Decode(in); err != nil {
		return nil, explain(name, err)
	}
	if err := refuseCapitals(name, text); err != nil {
		return nil, err
	}
	if in.Pupil.Obstruction == preset.Pupil.Obstruction {
		if in.Lenslets.Mask == nil && in.Lenslets.Grid == preset.Lenslets.Grid {
			in.Lenslets.Mask = preset.Lenslets.Mask
		}
		if in.Mirror.Mask == nil && in.Mirror.Positions == nil && in.actuatorGrid() == preset.actuatorGrid() {
			in.Mirror.Mask = preset.Mirror.Mask
		}
	}
	if err := in.Validate(); err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	return in, nil
}

// TOML returns every setting as text from which [Parse] rebuilds the same instrument.
func (in *Instrument) TOML() ([]byte, error) {
	return toml.Marshal(in)
}

func explain(name string, err error) error {
	if strict, ok := errors.AsType[*toml.StrictMissingError](err); ok {
		line, _ := strict.Errors[0].Position()
		key := strings.Join(strict.Errors[0].Key(), ".")
		return fmt.Errorf("%s:%d: unknown key %q; did you mean %q?", name, line, key, nearestKey(key))
	}
	if syntax, ok := errors.AsType[*toml.DecodeError](err); ok {
		line, _ := syntax.Position()
		key := strings.Join(syntax.Key(), ".")
		if kind, known := validKeys()[key]; known && strings.Contains(syntax.Error(), "cannot") {
			return fmt.Errorf("%s:%d: %s has the wrong type; give %s", name, line, key, describe(kind))
		}
		return fmt.Errorf("%s:%d: %s; correct the TOML on that line", name, line, strings.TrimPrefix(syntax.Error(), "toml: "))
	}
	return fmt.Errorf("%s: %w; correct the TOML", name, err)
}

// refuseCapitals closes a gap in the decoder, which ignores case and so lets "Delay" overwrite "delay".
func refuseCapitals(name string, text []byte) error {
	var parser unstable.Parser
	var visit func(node *unstable.Node) error
	visit = func(node *unstable.Node) error {
		if word := string(node.Data); node.Kind == unstable.Key && word != strings.ToLower(word) {
			return fmt.Errorf("%s:%d: unknown key %q; did you mean %q?", name, parser.Shape(node.Raw).Start.Line, word, nearestKey(word))
		}
		for children := node.Children(); children.Next(); {
			if err := visit(children.Node()); err != nil {
				return err
			}
		}
		return nil
	}
	for parser.Reset(text); parser.NextExpression(); {
		if err := visit(parser.Expression()); err != nil {
			return err
		}
	}
	return nil
}

func describe(kind reflect.Kind) string {
	switch kind {
	case reflect.String:
		return "text in quotes"
	case reflect.Bool:
		return "true or false"
	case reflect.Float64:
		return "a number, without quotes"
	case reflect.Slice:
		return "a list in brackets"
	case reflect.Struct:
		return "a [section]"
	default:
		return "a whole number, without quotes"
	}
}

// nearestKey finds the valid key with the least edit distance. A right word in the wrong section counts
// as two edits.
func nearestKey(key string) string {
	distance := func(a, b string) int { return smetrics.WagnerFischer(strings.ToLower(a), b, 1, 1, 1) }
	word := func(key string) string { return key[strings.LastIndexByte(key, '.')+1:] }
	best, least := "", 0
	for valid := range validKeys() {
		d := min(distance(key, valid), 2+2*distance(word(key), word(valid)))
		if best == "" || d < least || d == least && valid < best {
			best, least = valid, d
		}
	}
	return best
}

// validKeys returns every dotted key with the kind of its value.
func validKeys() map[string]reflect.Kind {
	keys := make(map[string]reflect.Kind)
	var walk func(prefix string, t reflect.Type)
	walk = func(prefix string, t reflect.Type) {
		for field := range t.Fields() {
			name, _, _ := strings.Cut(field.Tag.Get("toml"), ",")
			value := field.Type
			if value.Kind() == reflect.Pointer {
				value = value.Elem()
			}
			keys[prefix+name] = value.Kind()
			if value.Kind() == reflect.Slice {
				value = value.Elem()
			}
			if value.Kind() == reflect.Struct {
				walk(prefix+name+".", value)
			}
		}
	}
	walk("", reflect.TypeFor[Instrument]())
	return keys
}
