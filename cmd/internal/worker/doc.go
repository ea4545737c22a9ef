// Package worker is a process of the live frame path: one stage, or all of them fused.
//
// Its supervisor starts it, calls it through net/rpc, and does all that allocates frame by frame or request by
// request, so that a worker can run without collecting garbage.
package worker
