package fits

// Copy writes an image, a binary table or a bare header from another file as the extension name, with its data
// unchanged. It refuses an HDU that fails its checksums, and leaves out cards that FITS cannot hold.
func (w *Writer) Copy(name string, source *HDU) error {
	if err := source.unsupported(); err != nil {
		return w.reject(err)
	}
	if err := source.verify(); err != nil {
		return w.reject(err)
	}
	header := layout("IMAGE", source.bitpix, source.shape, source.heapSize)
	if source.IsTable() {
		table, err := source.Table()
		if err != nil {
			return w.reject(err)
		}
		header = tableLayout(table.Rows, table.rowSize, source.heapSize, len(table.Columns))
	}
	skip := func(key string) bool {
		card, found := source.Header.card(key)
		undefined := found && !card.IsText && card.Value == ""
		return isFrameKey(key) || !legalKey(key) || undefined || key == "BLANK" && source.bitpix < 0
	}
	if err := w.begin(name, header, source.Header, skip); err != nil {
		return err
	}
	for done := int64(0); done < source.dataSize && w.err == nil; done += writeBuffer {
		chunk := w.reserve(int(min(source.dataSize-done, writeBuffer)))
		if err := source.file.readAt(chunk, source.dataStart+done); err != nil {
			return w.reject(err)
		}
	}
	return w.err
}
