package fits

import (
	"fmt"
	"strings"
)

const (
	cardSize  = 80
	blockSize = 2880
)

func padded(size int64) int64 { return (size + blockSize - 1) / blockSize * blockSize }

// parseHeader reads the cards that precede END. Of two cards with one key the first counts, as in astropy.
func parseHeader(text string) *Header {
	header := new(Header)
	for len(text) >= cardSize {
		card := parseCard(text[:cardSize])
		text = text[cardSize:]
		if card.IsText {
			var whole strings.Builder
			for strings.HasSuffix(card.Value, "&") && strings.HasPrefix(text, "CONTINUE") {
				next := parseValue(strings.TrimPrefix(text[8:cardSize], "="))
				if !next.IsText {
					break
				}
				whole.WriteString(strings.TrimSuffix(card.Value, "&"))
				card.Value, card.Comment = next.Value, strings.TrimSpace(card.Comment+" "+next.Comment)
				text = text[cardSize:]
			}
			card.Value = unescape(strings.TrimRight(whole.String()+card.Value, " "))
		}
		card.Comment = unescape(card.Comment)
		if card.Key != "" && !header.Has(card.Key) {
			header.Set(card)
		}
	}
	return header
}

func parseCard(line string) Card {
	line = strings.ReplaceAll(line, "\x00", " ")
	key := strings.TrimSpace(line[:8])
	if (Card{Key: key}).isCommentary() {
		return Card{Key: key, Comment: strings.TrimRight(line[8:], " ")}
	}
	name, value, found := strings.Cut(line, "=")
	if !found || key == "" || key == "CONTINUE" || len(name) > 8 && key != "HIERARCH" && len(strings.Fields(name)) > 1 {
		if line = strings.TrimSpace(line); line == "" {
			return Card{}
		}
		return Card{Key: "COMMENT", Comment: line}
	}
	card := parseValue(value)
	card.Key = normalKey(name)
	return card
}

func parseValue(field string) Card {
	field = strings.TrimSpace(field)
	if !strings.HasPrefix(field, "'") {
		value, comment, _ := strings.Cut(field, "/")
		return Card{Value: strings.TrimSpace(value), Comment: strings.TrimSpace(comment)}
	}
	var value []byte
	var comment string
	for i := 1; i < len(field); i++ {
		if field[i] == '\'' {
			rest := strings.TrimSpace(field[i+1:])
			if strings.HasPrefix(field[i+1:], "'") {
				i++
			} else if strings.HasPrefix(rest, "/") || !strings.Contains(rest, "'") { // else a quote left undoubled
				comment = strings.TrimSpace(strings.TrimPrefix(rest, "/"))
				break
			}
		}
		value = append(value, field[i])
	}
	return Card{Value: strings.TrimRight(string(value), " "), IsText: true, Comment: comment}
}

// encodeHeader returns the header's blocks.
func encodeHeader(header *Header) ([]byte, error) {
	var lines []string
	continued := false
	for _, card := range header.cards {
		if !card.isCommentary() && !legalKey(card.Key) {
			return nil, fmt.Errorf("%q cannot be a header key; use up to %d letters, digits, - and _", card.Key, maxKeyLength)
		}
		cardLines := formatCard(card)
		continued = continued || !card.isCommentary() && len(cardLines) > 1
		lines = append(lines, cardLines...)
	}
	if continued {
		lines = append(lines, "LONGSTRN= 'OGIP 1.0'           / long strings go on in CONTINUE cards")
	}
	if lines = append(lines, "END"); len(lines)*cardSize >= maxHeaderSize {
		return nil, fmt.Errorf("its header would be over the limit of %d MiB; make it from fewer files", maxHeaderSize>>20)
	}
	out := make([]byte, padded(int64(len(lines)*cardSize)))
	for i := range out {
		out[i] = ' '
	}
	for i, line := range lines {
		copy(out[i*cardSize:(i+1)*cardSize], line)
	}
	return out, nil
}

const (
	maxKeyLength    = 44 // leaves a HIERARCH card room for any float64
	maxNumberLength = cardSize - len("HIERARCH  = ") - maxKeyLength
	keyCharacters   = "ABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789-_"
)

func legalKey(key string) bool {
	return key != "" && len(key) <= maxKeyLength && strings.Trim(key, keyCharacters+" .") == "" &&
		key != "END" && key != "CONTINUE" && key != "HIERARCH"
}

// fragileQuotes escapes the quotes that astropy misreads in CONTINUE cards: those before a quote or a space.
var fragileQuotes = strings.NewReplacer("''''", `\u{27}\u{27}`, "'' ", `\u{27} `)

// formatCard returns a card's lines. Only a comment may run past the end of a line.
func formatCard(card Card) []string {
	comment := escape(strings.TrimRight(card.Comment, " "))
	var lines []string
	if card.isCommentary() {
		const room = cardSize - 8
		for ; len(comment) > room; comment = comment[room:] {
			lines = append(lines, card.Key+" "+comment[:room])
		}
		return append(lines, card.Key+" "+comment)
	}
	line, width := fmt.Sprintf("%-8s= ", card.Key), 20
	if len(card.Key) > 8 || strings.Trim(card.Key, keyCharacters) != "" {
		line, width = "HIERARCH "+card.Key+" = ", 0
	}
	_, isNumber := parseNumber(card.Value)
	isNumber = isNumber && len(card.Value) <= max(maxNumberLength, cardSize-len(line))
	if !card.IsText && (isNumber || card.Value == "T" || card.Value == "F") {
		line += fmt.Sprintf("%*s", width, strings.ToUpper(card.Value))
	} else {
		text := strings.ReplaceAll(escape(card.Value), "'", "''")
		if text != "" {
			text = fmt.Sprintf("%-8s", text)
		}
		if len(line)+len(text)+len("''") > cardSize {
			text = fragileQuotes.Replace(text)
		}
		for len(line)+len(text)+len("''") > cardSize {
			n := cardSize - len(line) - len("'&'")
			n -= strings.Count(text[:n], "'") % 2 // a doubled quote stays together
			lines = append(lines, line+"'"+text[:n]+"&'")
			line, text = "CONTINUE  ", text[n:]
		}
		line += fmt.Sprintf("%-*s", width, "'"+text+"'")
	}
	if comment != "" && len(line)+len(" / ") < cardSize {
		line += " / " + comment
	}
	return append(lines, line)
}
