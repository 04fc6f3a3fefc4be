"""Readers and writers for the files and graphs that people have. None of them loads numba."""
