"""Dual pivots, for a tree that an edit has made infeasible."""
