package fits

// What a file may claim. Each limit lies well above real use, and is checked before memory is taken for the claim.
const (
	maxAxes         = 32
	maxHDUs         = 1 << 18
	maxHeaderSize   = 128 << 20 // bytes of cards in one header
	maxHeadersSize  = 512 << 20 // and in all of a file's
	maxRowSize      = 1 << 30   // bytes
	maxHeld         = 1 << 28   // values in an image that is read whole, or in the tiles that are unpacked together
	maxUnpackedSize = 64 << 30  // bytes in a gzip file, or in a tile-compressed image
	maxPacking      = 1032      // Deflate's best ratio, which is above Rice's
)

func (h *HDU) overLimit(count int, what string, limit int) error {
	return h.errorf("claims %d %s, over the limit of %d; check that it is the right file, or split it", count, what, limit)
}
