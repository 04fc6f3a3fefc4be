"""Supplies, bounds and costs as the 64-bit integers that the engine counts in."""
