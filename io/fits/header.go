package fits

import (
	"math"
	"slices"
	"strconv"
	"strings"
)

// Card is one entry of a header. COMMENT and HISTORY cards have only a Comment.
type Card struct {
	Key     string // upper case, without HIERARCH
	Value   string // the text itself if IsText, otherwise the number, T or F as written
	IsText  bool
	Comment string
}

func (c Card) isCommentary() bool { return c.Key == "COMMENT" || c.Key == "HISTORY" }

// Header is an ordered set of cards. The zero value is empty and ready to use, and nil reads as empty.
//
// Keys ignore case, and those longer than eight characters are written as HIERARCH cards. A writer supplies
// the keys that describe the data's layout, name and checksums, and ignores them in a header given to it.
type Header struct {
	cards []Card
	index map[string]int
}

func normalKey(key string) string {
	return strings.TrimPrefix(strings.ToUpper(strings.Join(strings.Fields(key), " ")), "HIERARCH ")
}

// Set replaces the card with the same key, or appends it. COMMENT and HISTORY cards are always appended.
func (h *Header) Set(card Card) {
	card.Key = normalKey(card.Key)
	if i, found := h.index[card.Key]; found {
		h.cards[i] = card
		return
	}
	if !card.isCommentary() {
		if h.index == nil {
			h.index = map[string]int{}
		}
		h.index[card.Key] = len(h.cards)
	}
	h.cards = append(h.cards, card)
}

// SetText stores any string, of any length; Text returns it unchanged. Comments are cut to fit the card.
func (h *Header) SetText(key, value, comment string) {
	h.Set(Card{Key: key, Value: value, IsText: true, Comment: comment})
}

// SetInt stores an integer.
func (h *Header) SetInt(key string, value int, comment string) {
	h.Set(Card{Key: key, Value: strconv.Itoa(value), Comment: comment})
}

// SetFloat stores a number exactly. FITS has no NaN or infinity, so these become text, which Float rejects.
func (h *Header) SetFloat(key string, value float64, comment string) {
	text := strconv.FormatFloat(value, 'G', -1, 64)
	if math.IsNaN(value) || math.IsInf(value, 0) {
		h.SetText(key, text, comment)
		return
	}
	if mantissa, _, _ := strings.Cut(text, "E"); !strings.Contains(mantissa, ".") {
		text = mantissa + ".0" + text[len(mantissa):]
	}
	h.Set(Card{Key: key, Value: text, Comment: comment})
}

// SetBool stores a logical value.
func (h *Header) SetBool(key string, value bool, comment string) {
	h.Set(Card{Key: key, Value: string(logical(value)), Comment: comment})
}

func logical(value bool) byte {
	if value {
		return 'T'
	}
	return 'F'
}

// Cards returns a copy of the cards in order.
func (h *Header) Cards() []Card {
	if h == nil {
		return nil
	}
	return slices.Clone(h.cards)
}

func (h *Header) card(key string) (Card, bool) {
	if h == nil {
		return Card{}, false
	}
	i, found := h.index[key]
	if !found {
		if i, found = h.index[normalKey(key)]; !found {
			return Card{}, false
		}
	}
	return h.cards[i], true
}

// Has reports whether the key is present, whatever its value.
func (h *Header) Has(key string) bool {
	_, found := h.card(key)
	return found
}

// Text returns a string value, and whether the key holds one.
func (h *Header) Text(key string) (string, bool) {
	if card, _ := h.card(key); card.IsText {
		return card.Value, true
	}
	return "", false
}

// Float returns a finite number, even a quoted one, and whether the key holds one.
func (h *Header) Float(key string) (float64, bool) {
	card, _ := h.card(key)
	return parseNumber(card.Value)
}

// Int returns a whole number, even one written as 3.0, and whether the key holds one.
func (h *Header) Int(key string) (int, bool) {
	card, _ := h.card(key)
	if value, err := strconv.Atoi(strings.TrimSpace(card.Value)); err == nil {
		return value, true
	}
	if value, ok := parseNumber(card.Value); ok && value == math.Trunc(value) && math.Abs(value) <= 1<<53 {
		return int(value), true
	}
	return 0, false
}

// Bool returns a logical value, and whether the key holds one.
func (h *Header) Bool(key string) (value, ok bool) {
	card, _ := h.card(key)
	return card.Value == "T", card.Value == "T" || card.Value == "F"
}

func parseNumber(text string) (float64, bool) {
	text = strings.ToUpper(strings.TrimSpace(text))
	if strings.Trim(text, "0123456789+-.ED") != "" {
		return 0, false
	}
	value, err := strconv.ParseFloat(strings.Replace(text, "D", "E", 1), 64)
	if err != nil {
		return 0, false
	}
	return value, true
}

func indexed(key string, n int) string { return key + strconv.Itoa(n) }
