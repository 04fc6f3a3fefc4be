"""Linear programs of a few dozen columns, in exact arithmetic."""
