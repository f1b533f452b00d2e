package pipeline

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"sync/atomic"
	"testing"

	"github.com/lrcfs/lrcfs/internal/disk"
	"github.com/lrcfs/lrcfs/lrc"
)

const (
	reader = -1
	fast   = 1000
	slow   = 100
)

// network has fragment i on server i.
type network struct {
	t        *testing.T
	code     string
	racks    string // a letter for each server; the reader is in rack a
	speed    func(from, to int) uint64
	router   Router
	measured atomic.Int32
}

type host struct {
	disk.Helper
	network *network
	number  int
}

func (h host) Site() disk.Site {
	site := disk.Site{Server: fmt.Sprintf("%02d", h.number)}
	if racks := h.network.racks; racks != "" {
		site.Rack, site.Near = racks[h.number:h.number+1], racks[h.number] == 'a'
	}
	return site
}

func (h host) Measure(_ context.Context, server string) (uint64, error) {
	h.network.measured.Add(1)
	from, to := h.number, reader
	if number, err := strconv.Atoi(server); err == nil {
		from, to = number, h.number
	}
	if h.network.speed == nil {
		return fast + uint64(37*from%300), nil
	}
	if speed := h.network.speed(from, to); speed > 0 {
		return speed, nil
	}
	return 0, errors.New("no route")
}

// route returns the fragments on the way to the lost one, or nil.
func (n *network) route(lost int) (path []int, cyclic bool) {
	code, err := lrc.Parse(n.code)
	if err != nil {
		n.t.Fatal(err)
	}
	request := Request{Code: code, Want: []int{lost}, Sources: map[int]disk.Helper{}, Repair: true}
	for fragment := range code.Fragments() {
		if fragment != lost {
			request.Sources[fragment] = host{network: n, number: fragment}
		}
	}
	route := n.router.Route(n.t.Context(), request)
	if route == nil {
		return nil, false
	}
	path = slices.Concat(route.Hops...)
	if !slices.Equal(slices.Sorted(slices.Values(path)), route.Plan.Inputs()) {
		n.t.Fatalf("the path %v is not the plan's inputs %v", path, route.Plan.Inputs())
	}
	return path, route.Cyclic
}

func TestEvenNetworkIsMeasuredOnce(t *testing.T) {
	n := &network{t: t, code: "lrc:12,2,2"}
	for range 3 {
		if path, cyclic := n.route(0); len(path) != 6 || cyclic || n.measured.Load() != 6 {
			t.Fatalf("path %v, cyclic %t, after %d measurements; want the local group, and one for each link", path, cyclic,
				n.measured.Load())
		}
	}
}

func TestHelpersTakeTurns(t *testing.T) {
	n := &network{t: t, code: "rs:10,4"}
	turns := map[int]int{}
	for range 13 {
		path, _ := n.route(0)
		for _, helper := range path {
			turns[helper]++
		}
	}
	for helper := 1; helper < 14; helper++ {
		if turns[helper] < 9 || turns[helper] > 11 {
			t.Fatalf("turns: %v; want about 10 each", turns)
		}
	}
}

func TestPathLeavesEachRackOnce(t *testing.T) {
	n := &network{t: t, code: "rs:6,4", racks: "abcdabcdcc"}
	for range 3 {
		path, cyclic := n.route(1)
		var racks []byte
		for _, helper := range path {
			racks = append(racks, n.racks[helper])
		}
		if string(racks) != "ccccaa" || cyclic {
			t.Errorf("the path goes through the racks %s, cyclic %t; want ccccaa", racks, cyclic)
		}
	}
}

func TestSlowLinksAreAvoided(t *testing.T) {
	for name, isSlow := range map[string]func(from, to int) bool{
		"one host":      func(from, to int) bool { return from == 3 || to == 3 },
		"two hosts":     func(from, to int) bool { return from == 3 || to == 3 || from == 8 || to == 8 },
		"one edge":      func(from, to int) bool { return from == 1 && to == reader },
		"several links": func(from, to int) bool { return from == to+1 && to%4 == 1 },
	} {
		for _, speed := range []uint64{slow, 0} {
			n := &network{t: t, code: "rs:10,4", speed: func(from, to int) uint64 {
				if isSlow(from, to) {
					return speed
				}
				return fast
			}}
			for range 5 {
				path, _ := n.route(0)
				if path = append(path, reader); len(path) != 11 {
					t.Fatalf("%s at speed %d: path %v", name, speed, path)
				}
				for i := range 10 {
					if isSlow(path[i], path[i+1]) {
						t.Errorf("%s at speed %d: the path %v has a slow link after %d", name, speed, path, path[i])
					}
				}
			}
		}
	}
}

func TestSlowEdgeMakesRouteCyclic(t *testing.T) {
	n := &network{t: t, code: "rs:10,4", speed: func(_, to int) uint64 {
		if to == reader {
			return slow
		}
		return fast
	}}
	if path, cyclic := n.route(0); !cyclic {
		t.Errorf("the path %v is not cyclic", path)
	}
}

func TestNoRouteWhereChainIsOfNoUse(t *testing.T) {
	walledOff := func(_, to int) uint64 {
		if to == reader {
			return fast
		}
		return 0
	}
	for _, n := range []*network{{t: t, code: "mirror:3"}, {t: t, code: "rs:10,4", speed: walledOff}} {
		if path, _ := n.route(0); path != nil {
			t.Errorf("%s has the path %v", n.code, path)
		}
	}
}

func TestShunnedHelperIsLeftOut(t *testing.T) {
	n := &network{t: t, code: "rs:4,2"}
	n.router.Exclude(host{network: n, number: 2}.Site())
	if path, _ := n.route(0); len(path) != 4 || slices.Contains(path, 2) {
		t.Errorf("path %v", path)
	}
}
