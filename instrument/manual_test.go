package instrument

import (
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
)

// A page documents a key if it has it as code: whole, or its last word together with its section.
func TestEveryKeyIsInTheManual(t *testing.T) {
	paths, _ := filepath.Glob("../docs/*.md")
	var pages []string
	for _, path := range paths {
		text, err := os.ReadFile(path)
		if err != nil {
			t.Fatal(err)
		}
		pages = append(pages, string(text))
	}
	keys := validKeys()
	for key, kind := range keys {
		dot := strings.LastIndexByte(key, '.')
		section, word := key[:max(dot, 0)], key[dot+1:]
		found := kind == reflect.Struct
		for _, page := range pages {
			// The keys of a list's entries go with the section of the list.
			hasSection := strings.Contains(page, "["+section+"]") ||
				keys[section] == reflect.Slice && strings.Contains(page, "["+strings.Split(section, ".")[0]+"]")
			hasWord := strings.Contains(page, "`"+word+"`") || strings.Contains(page, "\n"+word+" = ")
			found = found || strings.Contains(page, "`"+key+"`") || hasSection && hasWord
		}
		if !found {
			t.Errorf("%s is in no page of docs; add it to instrument.md", key)
		}
	}
}
