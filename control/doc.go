// Package control turns slopes into commands. Every control law is behind the interface [Controller].
//
// The laws follow Thiébaut et al., "Closing the loop as an inverse problem: the real-time control of Themis
// adaptive optics". Comments use its symbols:
//
//	d  slopes, as measured                  a  commands
//	G  interaction matrix, S·M              y  pseudo-open-loop slopes, d - G·(what the mirror held)
//	S  from wavefront to slopes             M  from commands to wavefront
//	C  covariance of the slopes' noise      w  wavefront
//
// The package uses no file, clock or goroutine. The same arguments to [New] and the same calls give the
// same bits on every amd64 processor, whichever kernels it runs.
package control
