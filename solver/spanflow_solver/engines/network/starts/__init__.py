"""The ways to a first tree, cold or warm, and the choice among them."""
