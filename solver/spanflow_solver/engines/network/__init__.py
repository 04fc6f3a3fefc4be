"""The network simplex method on 64-bit integers. The other engines build on it.

It follows chapter 11 of Ahuja, Magnanti and Orlin (1993) and Kanold (2018). A good order in which to read it:

- `tree/`: the spanning tree of a basis, and the steps of a pivot on it.
- `primal/`: the pivot loop, and the choice of the entering arc.
- `simplex.py`: big-M and two phases, around that loop.
- `engine.py`: from a model to an answer, through `numbers/`, `proofs/` and `rounding.py`.
- `starts/`: the first tree. Warm starts use `dual/`, and some cold ones `cost_scaling/`.

Throughout, n counts the nodes and m the arcs. The reduced cost of an arc is its cost − potential[tail] +
potential[head]. The *room* of an arc is its residual capacity, and *work* is counted in arcs priced.
"""
