package control

import (
	"errors"
	"fmt"
)

// Handover lets next go on from where current is, so that the interaction matrix, the settings or the law
// can change between two frames. Build next with [New], on any goroutine. Then call Handover after
// current's Applied, and use only next from there on.
//
// Next takes the mirror's past, the estimated conditions, and whatever the two laws have in common.
// Handover allocates nothing. If it fails, both controllers are as they were.
func Handover(next, current Controller) error {
	to, ours := next.(*controller)
	from, alsoOurs := current.(*controller)
	if !ours || !alsoOurs || to == from {
		return errors.New("a handover needs two controllers that control.New made")
	}
	if to.slopes != from.slopes || to.actuators != from.actuators {
		return fmt.Errorf("the new interaction matrix is %d × %d, but the loop's is %d × %d; measure it on this system",
			to.slopes, to.actuators, from.slopes, from.actuators)
	}
	to.rows.Resume(from.rows)
	to.perturbations.Resume(from.perturbations)
	copy(to.row, from.row)
	copy(to.perturbation, from.perturbation)
	copy(to.frame.usable, from.frame.usable)
	to.seen.resume(from.seen)
	to.foresee()
	to.law.resume(from.law, to.frame, to.seen)
	return nil
}
