// Package control turns slopes into commands. Every control law is behind the interface [Controller].
package control
