package command

import (
	"fmt"
	"io"
	"strings"
)

// Each shell completes the commands, a command's flags after a dash, and otherwise files.

func (m manual) commandNames() string {
	var names []string
	for _, c := range m.commands {
		names = append(names, c.Name)
	}
	return strings.Join(names, " ")
}

// flagCases returns the arms of a case statement that set $choices to each command's flags.
func (m manual) flagCases() string {
	var arms strings.Builder
	for _, c := range m.commands {
		names := []string{"--help"}
		for _, o := range c.options() {
			names = append(names, o.names...)
		}
		fmt.Fprintf(&arms, "        %s) choices='%s' ;;\n", c.Name, strings.Join(names, " "))
	}
	return arms.String()
}

func (m manual) bash(w io.Writer) {
	fmt.Fprintf(w, `_%s() {
    local word=${COMP_WORDS[COMP_CWORD]} choices=
    if ((COMP_CWORD == 1)); then
        choices='%s --help --version'
    elif [[ $word == -* ]]; then
        case ${COMP_WORDS[1]} in
%s        esac
    fi
    COMPREPLY=($(compgen -W "$choices" -- "$word"))
}
complete -o default -F _%[1]s %[1]s
`, m.program, m.commandNames(), m.flagCases())
}

func (m manual) zsh(w io.Writer) {
	fmt.Fprintf(w, `#compdef %s
local choices=
if ((CURRENT == 2)); then
    compadd -- %s --help --version
elif [[ $PREFIX == -* ]]; then
    case $words[2] in
%s    esac
    compadd -- ${=choices}
else
    _files
fi
`, m.program, m.commandNames(), m.flagCases())
}

func (m manual) fish(w io.Writer) {
	quoted := strings.NewReplacer(`\`, `\\`, `'`, `\'`).Replace
	for _, c := range m.commands {
		fmt.Fprintf(w, "complete -c %s -n __fish_use_subcommand -f -a %s -d '%s'\n", m.program, c.Name, quoted(c.Summary))
		for _, o := range c.options() {
			required := ""
			if o.value != "" {
				required = " -r"
			}
			fmt.Fprintf(w, "complete -c %s -n '__fish_seen_subcommand_from %s' -l %s%s -d '%s'\n",
				m.program, c.Name, strings.TrimLeft(o.names[0], "-"), required, quoted(o.usage))
		}
	}
}
