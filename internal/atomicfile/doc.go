// Package atomicfile writes a file that appears under its name either whole or not at all.
//
// The bytes go to a temporary file in the same folder, which is synced and then renamed. On Linux the
// temporary file has no name until then, so even a killed process leaves nothing behind. A new file gets
// mode 0666 less the umask, a replaced one keeps its mode, and a symbolic link is followed. Character
// devices and pipes are written to directly, never replaced.
package atomicfile
