// Package aravis takes frames from GenICam cameras through libaravis 0.8, which it loads at run time.
//
// Every interface of the library is off except while [Open] looks for a camera on the one that it was given.
// The package is tested against the library's in-process Fake camera, and has not met a real one.
package aravis
