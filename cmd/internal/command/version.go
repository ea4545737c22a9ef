package command

import "runtime/debug"

const release = "0.1.0"

// version returns the release, and the commit if the build knows it.
func version() string {
	commit, changed := "", ""
	if info, ok := debug.ReadBuildInfo(); ok {
		for _, setting := range info.Settings {
			if setting.Key == "vcs.revision" {
				commit = setting.Value[:min(len(setting.Value), 12)]
			} else if setting.Key == "vcs.modified" && setting.Value == "true" {
				changed = ", modified"
			}
		}
	}
	if commit == "" {
		return release
	}
	return release + " (" + commit + changed + ")"
}
