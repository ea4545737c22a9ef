package fits

import (
	"strconv"
	"strings"
	"unicode/utf8"
)

// appendEscaped appends text as printable ASCII. A character that FITS would forbid or lose becomes \u{hex},
// and a byte that is not UTF-8 becomes \x{hex}.
func appendEscaped(dst []byte, text string) []byte {
	for len(text) > 0 {
		r, size := utf8.DecodeRuneInString(text)
		rest := text[size:]
		switch {
		case r == utf8.RuneError && size == 1:
			dst = append(strconv.AppendInt(append(dst, `\x{`...), int64(text[0]), 16), '}')
		case needsEscape(r, rest):
			dst = append(strconv.AppendInt(append(dst, `\u{`...), int64(r), 16), '}')
		default:
			dst = append(dst, byte(r))
		}
		text = rest
	}
	return dst
}

func needsEscape(r rune, rest string) bool {
	switch r {
	case ' ', '&': // at the end, one is padding and the other announces a CONTINUE card
		return rest == ""
	case '\\':
		return opensEscape(rest)
	case '\'': // astropy ends a string at a quote before a slash, even a doubled one
		return strings.HasPrefix(strings.TrimLeft(rest, " "), "/")
	}
	return r < ' ' || r > '~'
}

func opensEscape(afterBackslash string) bool {
	return strings.HasPrefix(afterBackslash, "u{") || strings.HasPrefix(afterBackslash, "x{")
}

func escape(text string) string { return string(appendEscaped(nil, text)) }

// unescape undoes escape. Any other backslash is left alone.
func unescape(text string) string {
	if !strings.Contains(text, `\`) {
		return text
	}
	const longest = len(`\u{10ffff}`)
	out := make([]byte, 0, len(text))
	for i := 0; i < len(text); i++ {
		if text[i] == '\\' && opensEscape(text[i+1:]) {
			digits, _, closed := strings.Cut(text[i+3:min(i+longest, len(text))], "}")
			code, err := strconv.ParseUint(digits, 16, 31)
			isByte := text[i+1] == 'x'
			if closed && err == nil && (isByte && code < 256 || !isByte && utf8.ValidRune(rune(code))) {
				if isByte {
					out = append(out, byte(code))
				} else {
					out = utf8.AppendRune(out, rune(code))
				}
				i += 3 + len(digits)
				continue
			}
		}
		out = append(out, text[i])
	}
	return string(out)
}

// TextWidth returns the Width that a Text column needs to hold each of the texts.
func TextWidth(texts ...string) int {
	width := 1
	for _, text := range texts {
		width = max(width, len(escape(text)))
	}
	return width
}
