"""A nearly cheapest flow by push and relabel, and the crossover from it to a tree."""
