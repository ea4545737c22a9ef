package ridge

import "github.com/aokit/aokit/internal/snapshot"

// Walk saves or loads all that decides what the learner will do. A fit's workspace counts only while in use.
func (l *Learner) Walk(c *snapshot.Codec) {
	c.Count(&l.Fits, &l.Seen)
	c.Int(&l.remaining, len(l.slices))
	c.Flags(&l.wanted, &l.copying)
	snapshot.Numbers(c, &l.ridge)
	if c.Loading() {
		l.Weights = l.results[l.Fits%2]
	}
	c.Sparse(l.Weights.Data())
	c.Sparse(l.filling.Data())
	c.Sparse(l.summing.Data())
	c.Sparse(l.sums.Data())
	if l.copying || l.remaining > 0 {
		for _, values := range l.work.Storage() {
			c.Sparse(values)
		}
		c.Sparse(l.results[(l.Fits+1)%2].Data())
	}
}
