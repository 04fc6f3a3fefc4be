"""An integer problem in exact numbers, and the parts of it that are worth a search."""
