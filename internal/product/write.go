package product

import (
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"strings"
	"time"

	"github.com/aokit/aokit/io/fits"
)

// Format is the AOFORMAT that is written, and the newest that is read.
const Format = 1

// Header returns the primary header of a recording, which has no AOID. The cards of extra, which may be nil,
// follow the provenance.
func Header(kind string, provenance Provenance, extra *fits.Header) *fits.Header {
	return envelope(kind, "", provenance, extra)
}

func envelope(kind, id string, provenance Provenance, extra *fits.Header) *fits.Header {
	header := new(fits.Header)
	header.SetText("AOKIND", kind, "kind of aokit product")
	header.SetInt("AOFORMAT", Format, "version of its layout")
	if id != "" {
		header.SetText("AOID", id, "hash of its data and settings")
	}
	header.SetText("DATE", time.Now().UTC().Format("2006-01-02T15:04:05"), "when it was written (UTC)")
	header.SetText("CREATOR", "aokit", "")
	provenance.store(header)
	for _, card := range extra.Cards() {
		if !header.Has(card.Key) && card.Key != "AOID" {
			header.Set(card)
		}
	}
	return header
}

// Write makes a product atomically and returns its AOID. The cards of extra, which may be nil, join the
// primary header, and fill writes the extensions. The AOID covers both, but not the date or the provenance.
func Write(path, kind string, provenance Provenance, extra *fits.Header, fill func(*fits.Writer) error) (id string, err error) {
	w, err := fits.Create(path)
	if err != nil {
		return "", err
	}
	defer w.Abort()
	if err := w.WritePrimary(envelope(kind, strings.Repeat("0", hashDigits), provenance, extra)); err != nil {
		return "", err
	}
	content := sha256.New()
	fmt.Fprintln(content, kind)
	for _, card := range extra.Cards() {
		fmt.Fprintf(content, "%s=%q\n", card.Key, card.Value)
	}
	w.HashData(content)
	if err := fill(w); err != nil {
		return "", err
	}
	if err := w.Flush(); err != nil { // the hash now has all the data
		return "", err
	}
	id = hex.EncodeToString(content.Sum(nil))[:hashDigits]
	if err := w.AmendPrimary("AOID", id); err != nil {
		return "", err
	}
	if err := w.Commit(); err != nil {
		return "", err
	}
	return id, nil
}
