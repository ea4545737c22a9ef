package command

import (
	"errors"
	"fmt"
	"io"
	"regexp"
	"strconv"
	"strings"

	"github.com/urfave/cli/v2"
)

// manualCommand is the hidden command that describes a program for the manual and the packages.
func manualCommand(program, summary string, commands []Command) *cli.Command {
	m := manual{program, summary, commands}
	return &cli.Command{Name: "manual", Hidden: true, Action: func(ctx *cli.Context) error {
		write, known := map[string]func(io.Writer){
			"markdown": m.markdown, "man": m.man, "bash": m.bash, "zsh": m.zsh, "fish": m.fish,
		}[ctx.Args().First()]
		if !known {
			return Usage(errors.New("choose markdown, man, bash, zsh or fish"))
		}
		var text strings.Builder
		write(&text)
		_, err := io.WriteString(ctx.App.Writer, text.String())
		return err
	}}
}

type manual struct {
	program, summary string
	commands         []Command
}

// option is a flag as a manual shows it.
type option struct {
	names                  []string // with their dashes
	value, usage, fallback string
}

var placeholder = regexp.MustCompile("`([^`]*)`")

func (c Command) options() (options []option) {
	for _, flag := range c.allFlags() {
		doc, ok := flag.(cli.DocGenerationFlag)
		if !ok {
			continue
		}
		o := option{usage: strings.ReplaceAll(doc.GetUsage(), "`", "")}
		for _, name := range flag.Names() {
			o.names = append(o.names, "--"[:min(len(name), 2)]+name)
		}
		if doc.TakesValue() {
			o.value, o.fallback = "VALUE", doc.GetDefaultText()
			if named := placeholder.FindStringSubmatch(doc.GetUsage()); named != nil {
				o.value = named[1]
			}
			if plain, err := strconv.Unquote(o.fallback); err == nil {
				o.fallback = plain
			}
		}
		options = append(options, o)
	}
	return options
}

func (o option) synopsis() string {
	return strings.TrimSpace(strings.Join(o.names, ", ") + " " + o.value)
}

// split parts a command's details into the text and the examples, which are the last paragraph if that runs the command.
func (m manual) split(c Command) (text, examples string) {
	at := strings.LastIndex("\n\n"+c.Details, "\n\n")
	if !strings.Contains(c.Details[at:], m.program+" "+c.Name) {
		return c.Details, ""
	}
	return strings.TrimSpace(c.Details[:at]), c.Details[at:]
}

func (m manual) synopsis(c Command) string {
	return strings.TrimSpace(m.program + " " + c.Name + " [FLAGS] " + c.Operands)
}

func sentence(text string) string {
	return strings.ToUpper(text[:min(len(text), 1)]) + text[min(len(text), 1):] + "."
}

func (m manual) markdown(w io.Writer) {
	plain := strings.NewReplacer("|", `\|`, "*", `\*`, "<", `\<`).Replace
	fmt.Fprintf(w, "## %s\n\n| Command | Does |\n|---|---|\n", m.program)
	for _, c := range m.commands {
		fmt.Fprintf(w, "| [`%s`](#%s-%[1]s) | %[3]s |\n", c.Name, m.program, plain(c.Summary))
	}
	for _, c := range m.commands {
		text, examples := m.split(c)
		fmt.Fprintf(w, "\n### %s %s\n\n`%s`\n\n%s\n", m.program, c.Name, m.synopsis(c), plain(strings.TrimSpace(sentence(c.Summary)+" "+text)))
		if examples != "" {
			fmt.Fprintf(w, "\n```sh\n%s\n```\n", examples)
		}
		fmt.Fprint(w, "\n| Flag | Meaning | Default |\n|---|---|---|\n")
		for _, o := range c.options() {
			fmt.Fprintf(w, "| `%s` | %s | %s |\n", strings.ReplaceAll(o.synopsis(), "|", `\|`), plain(o.usage), plain(o.fallback))
		}
	}
}

// roff escapes text, so that none of it is a request and all of it is ASCII.
func roff(text string) string {
	var out strings.Builder
	last := '\n'
	for _, r := range text {
		switch {
		case r == '\\' || r == '-':
			out.WriteString(`\` + string(r))
		case r == '.' && last == '\n':
			out.WriteString(`\&.`)
		case r == '\'':
			out.WriteString(`\(aq`)
		case r > '~':
			fmt.Fprintf(&out, `\[u%04X]`, r)
		default:
			out.WriteRune(r)
		}
		last = r
	}
	return out.String()
}

func (m manual) man(w io.Writer) {
	fmt.Fprintf(w, ".TH %s 1 \"\" \"aokit %s\"\n.SH NAME\n%s \\- %s\n", strings.ToUpper(m.program), release, m.program, roff(m.summary))
	fmt.Fprintf(w, ".SH SYNOPSIS\n.B %s\nCOMMAND [FLAGS]\n.br\n.B %[1]s\n\\-\\-help | \\-\\-version\n.SH COMMANDS\n", m.program)
	for _, c := range m.commands {
		text, examples := m.split(c)
		fmt.Fprintf(w, ".SS %s\n%s\n", roff(m.synopsis(c)), roff(strings.TrimSpace(sentence(c.Summary)+"\n"+text)))
		fmt.Fprintf(w, ".PP\n.RS\n.EX\n%s\n.EE\n.RE\n", roff(examples))
		for _, o := range c.options() {
			if o.fallback != "" {
				o.usage += " (default: " + o.fallback + ")"
			}
			fmt.Fprintf(w, ".TP\n.B %s\n%s\n", roff(o.synopsis()), roff(o.usage))
		}
	}
	fmt.Fprint(w, ".SH EXIT STATUS\n0 done; 1 failed; 2 wrong usage; 3 done, but outside the quality limits.\n"+
		".SH SEE ALSO\naocal(1), aoloop(1), aoreplay(1), and the manual in share/doc/aokit/docs.\n")
}
