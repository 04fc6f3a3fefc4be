"""From a flow to the answer: rotations, their costs and bound, or why there are none."""
