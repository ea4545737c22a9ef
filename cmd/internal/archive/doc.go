// Package archive names the dated folders that hold calibrations, and keeps the link to the latest good one.
package archive
