package lrc_test

import (
	"errors"
	"fmt"
	"log"
	"slices"

	"github.com/lrcfs/lrcfs/lrc"
)

// Store data in ten fragments, lose any three, and get it back.
func Example() {
	code, err := lrc.Parse("lrc:6,2,2")
	if err != nil {
		log.Fatal(err)
	}
	data := []byte("Any three of these ten fragments may go.")
	row := code.Split(data)
	code.Encode(row)

	row[0], row[1], row[8] = nil, nil, nil

	if err := code.Reconstruct(row); err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%s\n", code.Join(row)[:len(data)])
	// Output: Any three of these ten fragments may go.
}

// A Clay code rebuilds a fragment from a part of each of the others.
func Example_regenerating() {
	code, _ := lrc.Parse("clay:4,2")
	const lost = 2
	var want []int
	cost := slices.Repeat([]int{1}, code.Fragments()*code.Symbols())
	for slot := range code.Symbols() {
		symbol := lost*code.Symbols() + slot
		want, cost[symbol] = append(want, symbol), lrc.Unavailable
	}
	plan, _ := code.Plan(want, cost)

	slots := make([][]int, code.Fragments())
	for _, symbol := range plan.Inputs() {
		fragment := symbol / code.Symbols()
		slots[fragment] = append(slots[fragment], symbol%code.Symbols())
	}
	fmt.Println("of", code.Symbols(), "slots in each fragment, read", slots)
	// Output: of 8 slots in each fragment, read [[0 1 4 5] [0 1 4 5] [] [0 1 4 5] [0 1 4 5] [0 1 4 5]]
}

// Rebuild a fragment from its local group, and fetch no other.
func ExamplePlan_Apply() {
	code, err := lrc.Parse("lrc:6,2,2")
	if err != nil {
		log.Fatal(err)
	}
	row := make([][]byte, code.Fragments())
	for i := range row {
		row[i] = make([]byte, 5)
	}
	for i, word := range []string{"every", "group", "mends", "small", "holes", "alone"} {
		copy(row[code.Home(i)], word)
	}
	code.Encode(row)

	const lost = 2
	cost := slices.Repeat([]int{1}, len(row))
	row[lost], cost[lost] = nil, lrc.Unavailable

	plan, err := code.Plan([]int{lost}, cost)
	if err != nil {
		log.Fatal(err)
	}
	var inputs [][]byte
	for _, symbol := range plan.Inputs() {
		inputs = append(inputs, row[symbol])
	}
	rebuilt := make([]byte, 5)
	plan.Apply(inputs, [][]byte{rebuilt})
	fmt.Printf("%q from fragments %v\n", rebuilt, plan.Inputs())
	// Output: "mends" from fragments [0 1 6]
}

// Costs steer a read around a slow disk.
func ExampleCode_Plan() {
	code, _ := lrc.Parse("lrc:4,2,1")

	plan, _ := code.Plan([]int{0}, []int{1, 1, 1, 1, 1, 1, 1})
	fmt.Println("healthy:", plan.Inputs())

	plan, _ = code.Plan([]int{0}, []int{10, 1, 1, 1, 1, 1, 1})
	fmt.Println("slow:", plan.Inputs())

	const gone = lrc.Unavailable
	_, err := code.Plan([]int{0}, []int{gone, gone, 1, 1, gone, 1, 1})
	fmt.Println("whole group lost:", errors.Is(err, lrc.ErrUndecodable))
	// Output:
	// healthy: [0]
	// slow: [1 4]
	// whole group lost: true
}

// Losses in different groups hurt less than losses in one.
func ExampleCode_Margin() {
	code, _ := lrc.Parse("lrc:6,2,2")
	for _, lost := range [][]int{{}, {0, 3}, {0, 1}, {0, 1, 2, 6}} {
		fmt.Println(lost, code.Margin(lost))
	}
	// Output:
	// [] 3
	// [0 3] 2
	// [0 1] 1
	// [0 1 2 6] -1
}

func ExampleChoices() {
	for _, code := range lrc.Choices(7, 2) {
		fmt.Printf("%s %.2fx\n", code, code.Overhead())
	}
	// Output:
	// rs:5,2 1.40x
	// lrc:4,2,1 1.75x
	// pyramid:4,2,1 1.75x
	// optimal:7,4,3 1.75x
	// clay:5,2 1.40x
	// mbr:7,5 2.10x
}

func ExampleCode_Shorten() {
	code, _ := lrc.Parse("lrc:6,2,2")
	for _, disks := range []int{12, 9, 7, 6, 4, 2} {
		fmt.Println(disks, code.Shorten(disks))
	}
	// Output:
	// 12 lrc:6,2,2
	// 9 lrc:5,2,2
	// 7 lrc:3,2,2
	// 6 rs:3,3
	// 4 mirror:4
	// 2 mirror:4
}

func ExampleParse() {
	code, _ := lrc.Parse("LRC: 12, 2, 2")
	fmt.Printf("%s survives any %d of %d disks at %.2fx\n", code, code.Tolerance(), code.Fragments(), code.Overhead())

	_, err := lrc.Parse("rs:4,0")
	fmt.Println(err)
	// Output:
	// lrc:12,2,2 survives any 3 of 16 disks at 1.33x
	// code rs:4,0 cannot be built: it would not survive any loss; the nearest code is rs:4,1
}
