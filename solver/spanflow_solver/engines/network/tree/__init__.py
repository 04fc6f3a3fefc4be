"""The spanning tree of a basis: its arrays, building it from any partition, pivoting on it, and reading it out."""
