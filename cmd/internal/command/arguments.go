package command

import (
	"fmt"
	"slices"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/aokit/aokit/internal/frames"
)

// Expand replaces each folder or glob among the words by its files, and refuses an output that is one of them.
func (c *Call) Expand(words ...string) ([]string, error) {
	var all []string
	for _, word := range words {
		paths, passed, err := frames.List(word)
		if err != nil {
			return nil, err
		}
		passed = slices.DeleteFunc(passed, func(path string) bool { return sameFile(path, c.Output) })
		if len(passed) > 0 {
			names := passed[0]
			if len(passed) > 1 {
				names += fmt.Sprintf(" and %d more", len(passed)-1)
			}
			c.Warn("passing over " + names + ", as products or previews; name a file to have it read")
		}
		all = append(all, paths...)
	}
	return all, c.KeepInputs(c.Output, all...)
}

// arrange rewrites a sub-command's words into the only order that the flag parser takes: the flag is
// repeated before each file of a list, and operands go last.
func arrange(words []string, flags []cli.Flag) []string {
	var arranged, operands []string
	list := "" // the flag whose list of files is open
	for i := 0; i < len(words); i++ {
		word := words[i]
		switch {
		case word == "--":
			operands, i = append(operands, words[i+1:]...), len(words)
		case len(word) > 1 && word[0] == '-':
			name, _, hasValue := strings.Cut(strings.TrimLeft(word, "-"), "=")
			arranged, list = append(arranged, word), ""
			at := slices.IndexFunc(flags, func(f cli.Flag) bool { return slices.Contains(f.Names(), name) })
			if at < 0 {
				continue
			}
			if _, isList := flags[at].(*cli.StringSliceFlag); isList {
				list = "--" + name
			}
			if _, isSwitch := flags[at].(*cli.BoolFlag); !isSwitch && !hasValue {
				if i++; i == len(words) {
					return arranged // the parser reports the missing value
				}
				arranged = append(arranged, words[i])
			}
		case list != "":
			arranged = append(arranged, list, word)
		default:
			operands = append(operands, word)
		}
	}
	if len(operands) > 0 {
		arranged = append(append(arranged, "--"), operands...)
	}
	return arranged
}
