package stage

import "context"

// Mailbox brings changes to the thread of a stage, which never waits for those who ask.
type Mailbox chan Request

// Request is a change that has been made, and awaits its frame. The zero value is none.
type Request struct {
	Event  string
	change func()
	frame  chan int64 // has room
}

// Ask has the change made between two frames, and returns the number of the first frame after it.
func (m Mailbox) Ask(ctx context.Context, event string, change func()) (frame int64, err error) {
	r := Request{event, change, make(chan int64, 1)}
	select {
	case m <- r:
		return <-r.frame, nil
	case <-ctx.Done():
		return 0, ctx.Err()
	}
}

// Serve makes a change if one is waiting. Follow it with [Request.Answer].
func (m Mailbox) Serve() (r Request) {
	select {
	case r = <-m:
		r.change()
	default:
	}
	return r
}

// Answer tells the asker the first frame after the change.
func (r Request) Answer(frame int64) {
	if r.frame != nil {
		r.frame <- frame
	}
}
