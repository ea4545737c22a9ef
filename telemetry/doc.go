// Package telemetry records what a loop measured and sent, reads it back, and runs controllers on it.
//
// A native file is self-contained: a [Header] and then one [Row] per frame. The live loop writes it through a
// [Recorder], which never makes it wait, and other programs through a [Writer]. Each file of a recorder's series
// holds the controller's state before its first row, and [Recover] saves the rows of one that was cut off.
// A [Reader] streams a series in any format. [Replay] shows what another controller would have done, and [Verify]
// recomputes a recording's own commands.
//
// Both rely on the order in which a loop treats each frame:
//
//  1. For every frame that the camera dropped, Controller.Applied repeats the last row.
//  2. If the row is [Closed], Controller.Command answers the slopes.
//  3. The perturbation is added, and the sum is clipped to the limits and sent.
//  4. Controller.Applied takes that row and the perturbation, and the row is recorded.
//  5. Any [Change] hands over to another controller.
package telemetry
