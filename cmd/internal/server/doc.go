// Package server supervises the live frame path, which runs in worker processes. It answers clients, records,
// and keeps the statistics, so that none of this can pause a frame.
package server
