"""Primal pivots, and the choice of the entering arc."""
