package calib

import (
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"time"

	"golang.org/x/sys/unix"

	"github.com/aokit/aokit/internal/atomicfile"
)

const (
	draftFolder = ".unfinished"
	journalFile = "journal.json"
)

// Draft is a calibration in the making. Its products gather in a hidden folder, where they outlast an interruption.
type Draft struct {
	Night
	Made    []Origin // the products so far, in order
	Resumed int      // how many of them an earlier run made

	journal journal
	stage   string
	lock    *os.File
	created bool // whether the parent folder is new
}

// journal lists the finished steps. Each was made from those before it.
type journal struct {
	Key     string
	Started time.Time
	Steps   []finishedStep
}

type finishedStep struct {
	File, ID string
	Warnings []string
}

// OpenDraft starts a draft within a folder, which it creates if need be. It takes up the draft that is there if
// that has the same key and began less than maxAge ago. A folder has one draft at a time. Close it after use.
func OpenDraft(parent, key string, maxAge time.Duration) (*Draft, error) {
	_, missing := os.Stat(parent)
	d := &Draft{stage: filepath.Join(parent, draftFolder), created: missing != nil}
	err := os.MkdirAll(parent, 0o777)
	if err == nil {
		d.lock, err = os.Open(parent)
	}
	if err != nil {
		return nil, fmt.Errorf("%w; choose a folder that you can write to", err)
	}
	// Any other failure means a file system without locks, which is no reason to lose the night.
	if errors.Is(unix.Flock(int(d.lock.Fd()), unix.LOCK_EX|unix.LOCK_NB), unix.EWOULDBLOCK) {
		_ = d.lock.Close()
		return nil, fmt.Errorf("%s: another calibration is being made there; wait for it, or choose another folder", parent)
	}
	text, _ := os.ReadFile(filepath.Join(d.stage, journalFile))
	if json.Unmarshal(text, &d.journal) == nil && d.journal.Key == key {
		if age := time.Since(d.journal.Started); age >= 0 && age < maxAge {
			return d, nil
		}
	}
	d.journal = journal{Key: key, Started: time.Now()}
	if err = os.RemoveAll(d.stage); err == nil {
		err = os.Mkdir(d.stage, 0o777)
	}
	if err != nil {
		d.Close()
		return nil, fmt.Errorf("%w; choose a folder that you can write to", err)
	}
	return d, nil
}

// Started returns when the draft's first run began.
func (d *Draft) Started() time.Time { return d.journal.Started }

// Resumable reports whether the draft holds finished steps that a later run could take up.
func (d *Draft) Resumable() bool { return len(d.journal.Steps) > 0 }

// Discard forgets the finished steps.
func (d *Draft) Discard() { d.journal.Steps, d.journal.Started = nil, time.Now() }

// Close frees the folder for another draft. It leaves nothing behind unless the draft is resumable.
func (d *Draft) Close() {
	if !d.Resumable() {
		if _ = os.RemoveAll(d.stage); d.created {
			_ = os.Remove(filepath.Dir(d.stage)) // only if it is empty
		}
	}
	_ = unix.Flock(int(d.lock.Fd()), unix.LOCK_UN)
	_ = d.lock.Close()
}

// Publish moves the products into a folder on the same file system, in place of any of the same names.
func (d *Draft) Publish(folder string) error {
	for _, step := range d.journal.Steps {
		path := filepath.Join(folder, step.File)
		if info, err := os.Stat(path); err == nil && !info.Mode().IsRegular() {
			return fmt.Errorf("%s is not a plain file; move it away, or choose another folder", path)
		}
	}
	if err := os.MkdirAll(folder, 0o777); err != nil {
		return err
	}
	for _, step := range d.journal.Steps {
		if err := os.Rename(filepath.Join(d.stage, step.File), filepath.Join(folder, step.File)); err != nil {
			return err
		}
	}
	d.journal.Steps = nil
	return nil
}

// storable is a product that a draft can hold.
type storable interface {
	Write(path, command string) error
	origin() *Origin
}

func (o *Origin) origin() *Origin { return o }

// drafting is one run's work on a draft. It keeps the first failure.
type drafting struct {
	*Draft
	folder, command string
	err             error
}

// step reads the next product back if an earlier run finished it. Otherwise it makes it, and all later ones are void.
func step[T storable](d *drafting, file string, read func(path string) (T, error), take func() (T, error)) (made T) {
	if d.err != nil {
		return made
	}
	path, at := filepath.Join(d.stage, file), len(d.Made)
	finished := at < len(d.journal.Steps) && d.journal.Steps[at].File == file
	if finished {
		var err error
		made, err = read(path)
		finished = err == nil && made.origin().ID == d.journal.Steps[at].ID
	}
	if finished {
		made.origin().Warnings = d.journal.Steps[at].Warnings
		d.Resumed++
	} else {
		d.journal.Steps = d.journal.Steps[:at]
		if made, d.err = take(); d.err == nil {
			d.err = d.store(file, made)
		}
	}
	if d.err == nil {
		made.origin().Name = filepath.Join(d.folder, file) // as later products will know it
		d.Made = append(d.Made, *made.origin())
	}
	return made
}

func (d *drafting) store(file string, made storable) error {
	if err := made.Write(filepath.Join(d.stage, file), d.command); err != nil {
		return err
	}
	d.journal.Steps = append(d.journal.Steps, finishedStep{file, made.origin().ID, made.origin().Warnings})
	text, err := json.Marshal(d.journal)
	if err != nil {
		return err
	}
	return atomicfile.WriteBytes(filepath.Join(d.stage, journalFile), text)
}
