package lrc

import "slices"

// Split copies data into the homes of a new row, padded with zeros, ready for [Code.Encode].
func (c *Code) Split(data []byte) [][]byte {
	length := max(ceilDiv(len(data), len(c.homes)), 1)
	row := slices.Collect(slices.Chunk(make([]byte, length*len(c.generator)), length))
	for _, home := range c.homes {
		data = data[copy(row[home], data):]
	}
	return row
}

// Join returns the data of a row, with the padding that [Code.Split] added. It
// panics unless it is given a whole row of symbols of one length.
func (c *Code) Join(row [][]byte) []byte {
	data := make([]byte, 0, checkShape("symbols", row, len(c.generator))*len(c.homes))
	for _, home := range c.homes {
		data = append(data, row[home]...)
	}
	return data
}

// Reconstruct fills in the nil symbols of a row, or returns [ErrUndecodable] and
// changes nothing. It panics if the others differ in length. To read no more
// symbols than it takes, use [Code.Plan] instead.
func (c *Code) Reconstruct(row [][]byte) error {
	var missing []int
	cost := make([]int, len(row))
	for symbol := range row {
		if row[symbol] == nil {
			missing, cost[symbol] = append(missing, symbol), Unavailable
		}
	}
	plan, err := c.Plan(missing, cost)
	if err != nil {
		return err
	}
	var inputs, outputs [][]byte
	for _, symbol := range plan.inputs {
		inputs = append(inputs, row[symbol])
	}
	for _, symbol := range missing {
		row[symbol] = make([]byte, len(inputs[0]))
		outputs = append(outputs, row[symbol])
	}
	plan.Apply(inputs, outputs)
	return nil
}
