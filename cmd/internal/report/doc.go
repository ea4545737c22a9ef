// Package report sums up a recording in one streamed pass, as figures and as a self-contained HTML page.
package report
