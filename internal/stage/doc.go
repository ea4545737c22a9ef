// Package stage holds the stages of the frame path that lie on either side of the controller, and its safety rules.
// One process joins them by calls, and separate processes join them by streams.
package stage
