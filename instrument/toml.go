package instrument

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/pelletier/go-toml/v2"
	"github.com/pelletier/go-toml/v2/unstable"
	"github.com/xrash/smetrics"

	"github.com/aokit/aokit/internal/textfile"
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
	if len(bytes.Trim(text, " \t\r\n")) == 0 { // as a failed copy leaves it; the preset would run the simulator in silence
		return nil, fmt.Errorf("%s is empty; copy it again, or leave it out to use the preset", path)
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
	if len(text) > maxFileSize {
		return nil, fmt.Errorf("%s: it is over the limit of %d MiB; give an instrument file in TOML", name, maxFileSize>>20)
	}
	wasUTF8 := utf8.Valid(text)
	text, err := textfile.Decode(text)
	if err != nil {
		return nil, fmt.Errorf("%s: %w; give an instrument file in TOML, saved as UTF-8", name, err)
	}
	preset, in := Themis(), Themis()
	in.Lenslets.Mask, in.Mirror.Mask = nil, nil
	if err := toml.NewDecoder(bytes.NewReader(text)).DisallowUnknownFields().Decode(in); err != nil {
		return nil, explain(name, text, err)
	}
	if err := refuseMisreadings(name, text, wasUTF8); err != nil {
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

func explain(name string, text []byte, err error) error {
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
		if cause := typingFault(text, line); cause != "" {
			return fmt.Errorf("%s:%d: %s", name, line, cause)
		}
		return fmt.Errorf("%s:%d: %s; correct the TOML on that line", name, line, strings.TrimPrefix(syntax.Error(), "toml: "))
	}
	return fmt.Errorf("%s: %w; correct the TOML", name, err)
}

const (
	undecodable = "this line has a character in an unknown encoding, such as Latin-1; save the file as UTF-8"
	backslashes = "a backslash starts an escape in double quotes, and does not separate folders here; write paths with /"
)

// typingFault explains a syntax error by what a word processor or Windows has left on its line, if anything.
func typingFault(text []byte, line int) string {
	lines := strings.Split(string(text), "\n")
	if line < 1 || line > len(lines) {
		return ""
	}
	code, _, _ := strings.Cut(lines[line-1], " #")
	switch {
	case strings.HasPrefix(code, "#"):
	case strings.ContainsAny(code, "“”„‘’‚«»"):
		return `this line has curly quotes; type straight ones (")`
	case strings.ContainsAny(code, "\u00a0\u202f\u2009\u3000\u200b\ufeff"):
		return "this line has a no-break or invisible space; type an ordinary one"
	case strings.ContainsAny(code, "−–—"):
		return "this line has a typographic dash; type a minus sign as -"
	case strings.ContainsRune(code, utf8.RuneError):
		return undecodable
	case strings.Contains(code, `\`):
		return backslashes
	}
	return ""
}

// A path is the value of one of these keys, or starts with a drive.
var (
	pathKeys = []string{"file", "folder", "scene"}
	drive    = regexp.MustCompile(`^[A-Za-z]:[\\\x08-\x1b]`)
)

// refuseMisreadings finds what the decoder takes in silence: "Delay" for "delay", text that could not be decoded,
// and a Windows path, whose \n or \t has become a control character.
func refuseMisreadings(name string, text []byte, wasUTF8 bool) error {
	var parser unstable.Parser
	var key string // the latest, which is that of any string
	var visit func(node *unstable.Node) error
	visit = func(node *unstable.Node) error {
		if word := string(node.Data); node.Kind == unstable.Key && word != strings.ToLower(word) {
			return fmt.Errorf("%s:%d: unknown key %q; did you mean %q?", name, parser.Shape(node.Raw).Start.Line, word, nearestKey(word))
		}
		if node.Kind == unstable.KeyValue {
			for parts := node.Key(); parts.Next(); {
				key = string(parts.Node().Data)
			}
		}
		if node.Kind == unstable.String {
			line := func() int { return parser.Shape(node.Raw).Start.Line }
			if !wasUTF8 && bytes.ContainsRune(node.Data, utf8.RuneError) {
				return fmt.Errorf("%s:%d: %s", name, line(), undecodable)
			}
			isPath := slices.Contains(pathKeys, key) || key != "name" && drive.Match(node.Data)
			if isPath && bytes.ContainsAny(node.Data, "\\\b\t\n\f\r\x1b") {
				return fmt.Errorf("%s:%d: %s", name, line(), backslashes)
			}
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
