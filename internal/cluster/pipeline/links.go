package pipeline

import (
	"context"
	"maps"
	"sync"
	"time"
)

const (
	measureTimeout = 3 * time.Second
	measurementTTL = 10 * time.Minute
	brokenLinkTTL  = time.Minute
)

// link is one direction between two servers, or from one to this host.
type link struct{ from, to string }

type measurement struct {
	speed uint64 // bytes a second; zero if the link is broken
	until time.Time
}

// links measures bandwidth, but only of links that a chain is about to use.
type links struct {
	mu        sync.Mutex
	known     map[link]measurement
	measuring chan struct{} // closed when the round under way ends; nil if there is none
}

// snapshot returns what is known of the links among the servers.
func (l *links) snapshot(servers map[string]server) *bandwidthMap {
	l.mu.Lock()
	defer l.mu.Unlock()
	now := time.Now()
	maps.DeleteFunc(l.known, func(_ link, m measurement) bool { return now.After(m.until) })
	speeds := map[link]uint64{}
	for at, m := range l.known {
		_, from := servers[at.from]
		if _, to := servers[at.to]; from && (to || at.to == here) {
			speeds[at] = m.speed
		}
	}
	return newBandwidthMap(servers, speeds)
}

// measure starts on a path's unknown links, all at once as the chain will load
// them. It returns nil if there are none, or else a channel to wait on.
func (l *links) measure(path []string, servers map[string]server) <-chan struct{} {
	l.mu.Lock()
	defer l.mu.Unlock()
	var unknown []link
	for _, at := range linksOf(path) {
		if _, ok := l.known[at]; !ok {
			unknown = append(unknown, at)
		}
	}
	if len(unknown) == 0 {
		return nil
	}
	if l.measuring == nil {
		l.measuring = make(chan struct{})
		go l.measureAll(unknown, servers)
	}
	return l.measuring
}

func (l *links) measureAll(unknown []link, servers map[string]server) {
	results := make([]measurement, len(unknown))
	var group sync.WaitGroup
	for i, at := range unknown {
		group.Go(func() { results[i] = measureOne(at, servers) })
	}
	group.Wait()

	l.mu.Lock()
	defer l.mu.Unlock()
	if l.known == nil {
		l.known = map[link]measurement{}
	}
	for i, at := range unknown {
		l.known[at] = results[i]
	}
	close(l.measuring)
	l.measuring = nil
}

func measureOne(at link, servers map[string]server) measurement {
	ctx, cancel := context.WithTimeout(context.Background(), measureTimeout)
	defer cancel()
	asked, from := servers[at.to].helper, at.from
	if at.to == here {
		asked, from = servers[at.from].helper, here
	}
	speed, err := asked.Measure(ctx, from)
	if err != nil {
		return measurement{until: time.Now().Add(brokenLinkTTL)}
	}
	return measurement{speed, time.Now().Add(measurementTTL)}
}
