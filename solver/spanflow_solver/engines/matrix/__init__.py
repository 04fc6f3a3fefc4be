"""Assignment and transport on a dense matrix of costs, of which only a few entries ever become arcs.

An auction estimates the potentials. The network simplex solves on the entries that are cheap by these. A pass over
the matrix then proves that no other entry is needed, or finds those that are.
"""
