// Package shm reads and writes the shared-memory streams of milk and CACAO: ImageStreamIO, version 2.00.
//
// A stream is a file, DIR/NAME.im.shm, that holds the newest frame or a ring of the latest ones. It has one
// [Writer] and any number of [Reader]s. The writer never waits for a reader. A reader copies a frame and
// then checks that the writer has not touched it, so it may miss frames but never delivers a torn one.
// Neither allocates per frame, and neither is safe for concurrent use.
//
// Streams need Linux. Elsewhere [Create], [Attach] and [Open] return [errors.ErrUnsupported].
package shm
