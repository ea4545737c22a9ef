// Package relay lays out a live server's streams, and joins the stages of the frame path through them.
// Nothing here allocates while frames flow.
package relay
