// Package alpao drives ALPAO deformable mirrors through the vendor's libasdk, which it loads at run time.
//
// It is tested against a small C library with the same interface. It has met neither the real library nor a mirror.
package alpao
