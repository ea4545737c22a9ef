// Package link finds a live server, and speaks to it: one line of JSON each way on its control socket.
package link
