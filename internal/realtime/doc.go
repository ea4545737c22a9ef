// Package realtime keeps the operating system and the garbage collector out of the frame path's way.
package realtime
