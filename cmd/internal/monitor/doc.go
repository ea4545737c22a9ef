// Package monitor watches a live server without changing it. Nothing that it does can make the server wait.
//
// A command takes [link.Flags], gets the address with [link.From], and then calls [Attach] and [Monitor.Poll].
package monitor
