"""The exact check of an optimal tree, and the cut that proves a network infeasible."""
