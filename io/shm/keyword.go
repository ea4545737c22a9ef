package shm

import (
	"encoding/binary"
	"fmt"
	"math"
	"strings"
)

// NumberKeyword names the integer keyword that carries the frame number in a stream that is not a ring.
// [Writer.Publish] sets it if the stream has it.
const NumberKeyword = "_FRAME"

// Kind says which of a keyword's values counts.
type Kind byte

// The kinds of keyword. The zero Kind is an unused slot.
const (
	Integer Kind = 'L'
	Real    Kind = 'D'
	Text    Kind = 'S'
)

// Keyword is a named value in a stream.
type Keyword struct {
	Name    string // at most 15 bytes
	Kind    Kind
	Integer int64
	Real    float64
	Text    string // at most 15 bytes
	Comment string // at most 79 bytes
}

const atKind, atValue, atCounter, atComment = 16, 24, 40, 48

func (k Keyword) check() error {
	if len(k.Name) > 15 || len(k.Text) > 15 || len(k.Comment) > 79 || strings.ContainsRune(k.Name+k.Text+k.Comment, 0) {
		return fmt.Errorf("keyword %q does not fit; keep its name and text to 15 bytes and its comment to 79, without NUL", k.Name)
	}
	if k != (Keyword{}) && k.Kind != Integer && k.Kind != Real && k.Kind != Text {
		return fmt.Errorf("keyword %q has no kind; give Integer, Real or Text", k.Name)
	}
	return nil
}

func (k Keyword) encode(slot []byte) {
	copy(slot, k.Name)
	copy(slot[atComment:], k.Comment)
	slot[atKind] = byte(k.Kind)
	switch k.Kind {
	case Integer:
		binary.LittleEndian.PutUint64(slot[atValue:], uint64(k.Integer))
	case Real:
		binary.LittleEndian.PutUint64(slot[atValue:], math.Float64bits(k.Real))
	case Text:
		copy(slot[atValue:], k.Text)
	default:
		slot[atKind] = 'N'
	}
}

func decodeKeyword(slot []byte) Keyword {
	k := Keyword{Name: text(slot[:atKind]), Kind: Kind(slot[atKind]), Comment: text(slot[atComment:keywordSize])}
	switch k.Kind {
	case Integer:
		k.Integer = int64(binary.LittleEndian.Uint64(slot[atValue:]))
	case Real:
		k.Real = math.Float64frombits(binary.LittleEndian.Uint64(slot[atValue:]))
	case Text:
		k.Text = text(slot[atValue:atCounter])
	default:
		return Keyword{}
	}
	return k
}
