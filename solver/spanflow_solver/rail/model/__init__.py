"""The schedule as a hyperflow, and the interface by which rules add to it."""
