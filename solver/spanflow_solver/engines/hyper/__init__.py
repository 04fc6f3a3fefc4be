"""Min-cost hyperflow under any number of budgets, by the hypergraph network simplex of Beckenbach (2017).

engine         the order of the steps, cold and warm; `answers` reads the result
gradient       the primal-dual gradient method, which finds a start near the optimum
sifting        the working set of columns, and the turns of primal and dual pivots
simplex        the simplex on a working set; `primal` and `dual` pivot, and `tableau` has what they share
basis          the forest B₁, the other basic columns B₂, and the root matrix M_R
systems        the primal and the dual system, by FLOW and POTENTIAL
product_form   the pivots since the last factorisation
"""
