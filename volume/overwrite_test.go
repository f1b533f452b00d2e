package volume

import "testing"

// A volume alone has no background compactor, so its writer always outruns that.
func TestAWriterThatOverwritesFreesItsOwnDeadBytes(t *testing.T) {
	const piece, pin, rounds, most = 1 << 20, 4096, 900, 700 << 20
	f, hot := newFileOnRealDisks(t)
	cold, data := f.file("cold"), randomBytes(rounds*pin)
	for i := range rounds {
		f.write(hot.Inode, data[i:i+piece], 0)
		f.write(cold, data[i*pin:(i+1)*pin], int64(i*pin)) // so that no segment dies by itself
	}
	f.must(f.store().Committer.Reclaim())
	counted, err := f.store().Totals.Summary()
	if f.must(err); counted.Dead > most {
		t.Errorf("%d MiB are dead", counted.Dead>>20)
	}
	f.wantContents(hot.Inode, data[rounds-1:][:piece])
	f.wantContents(cold, data)
}
