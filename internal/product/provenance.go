package product

import (
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"strconv"
	"strings"

	"github.com/zeebo/xxh3"

	"github.com/aokit/aokit/io/fits"
)

// Provenance says how a product was made.
type Provenance struct {
	Command string
	Inputs  []Input
}

// Input is a file from which a product was made.
type Input struct {
	Role string // what it served as: "dark", "geometry", "frames"
	Name string // its path, as given
	Hash string // its AOID if it has one, otherwise the 128-bit XXH3 of its bytes
}

// Add records files that served in one role.
func (p *Provenance) Add(role string, paths ...string) error {
	for _, path := range paths {
		sum, err := Hash(path)
		if err != nil {
			return err
		}
		p.Inputs = append(p.Inputs, Input{Role: role, Name: path, Hash: sum})
	}
	return nil
}

// Find returns the first input with this role.
func (p Provenance) Find(role string) (Input, bool) {
	for _, input := range p.Inputs {
		if input.Role == role {
			return input, true
		}
	}
	return Input{}, false
}

const hashDigits = 32

// Hash identifies a file as an input: by its AOID if it has one, otherwise by its bytes.
func Hash(path string) (string, error) {
	if file, err := fits.Open(path); err == nil {
		id, _ := file.Primary().Header.Text("AOID")
		_ = file.Close()
		if id != "" {
			return id, nil
		}
	}
	sum, err := hashBytes(path)
	if err != nil {
		if pathError, ok := errors.AsType[*fs.PathError](err); ok {
			err = pathError.Err
		}
		return "", fmt.Errorf("%s cannot be read: %w; check its name, folder and permissions", path, err)
	}
	return sum, nil
}

func hashBytes(path string) (string, error) {
	if info, err := os.Stat(path); err == nil && !info.Mode().IsRegular() {
		return "", errors.New("it is a folder, a pipe or a device")
	}
	file, err := os.Open(path)
	if err != nil {
		return "", err
	}
	defer func() { _ = file.Close() }()
	// Inputs run to gigabytes, over which SHA-256 would take longer than reducing them.
	const chunk = 1 << 17
	h := xxh3.New()
	_, err = io.CopyBuffer(h, struct{ io.Reader }{file}, make([]byte, chunk))
	sum := h.Sum128().Bytes()
	return hex.EncodeToString(sum[:]), err
}

// CommandLine joins arguments into a line that a POSIX shell splits into the same arguments.
func CommandLine(args []string) string {
	const plain = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789-_./,:=+@%"
	words := make([]string, len(args))
	for i, arg := range args {
		switch {
		case arg != "" && strings.Trim(arg, plain) == "":
			words[i] = arg
		case !strings.ContainsAny(arg, "\"$`\\!"): // double quotes read better in a FITS header
			words[i] = `"` + arg + `"`
		default:
			words[i] = "'" + strings.ReplaceAll(arg, "'", `'\''`) + "'"
		}
	}
	return strings.Join(words, " ")
}

func (p Provenance) store(header *fits.Header) {
	header.SetText("COMMAND", p.Command, "")
	header.SetInt("NINPUTS", len(p.Inputs), "number of input files")
	for i, input := range p.Inputs {
		n := strconv.Itoa(i + 1)
		header.SetText("ROLE"+n, input.Role, "")
		header.SetText("FILE"+n, input.Name, "")
		header.SetText("HASH"+n, input.Hash, "")
	}
}

func loadProvenance(header *fits.Header) Provenance {
	var p Provenance
	p.Command, _ = header.Text("COMMAND")
	count, _ := header.Int("NINPUTS")
	for i := range count {
		n := strconv.Itoa(i + 1)
		role, found := header.Text("ROLE" + n)
		if !found {
			break
		}
		name, _ := header.Text("FILE" + n)
		sum, _ := header.Text("HASH" + n)
		p.Inputs = append(p.Inputs, Input{Role: role, Name: name, Hash: sum})
	}
	return p
}
