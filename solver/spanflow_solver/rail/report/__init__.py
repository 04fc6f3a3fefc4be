"""From a plan to the answer: its legs, costs and changes, or why there is none."""
