"""The spanning tree of a basis: its arrays, building it from any partition, and reading it out."""
