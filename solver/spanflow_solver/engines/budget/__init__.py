"""Min-cost flow under one budget, after Holzhauser, Krumke and Thielen (2017), and the cost-fee frontier.

engine           the order of the steps, cold and warm; `answers` reads the result
coefficients     costs c, fees b and the budget B in whole units
simplex          the basis structure (L, T, U, ē), its basic solution and the test of optimality
fee_potentials   the potentials μ, and the reduced fees and combined reduced costs
pivots           the two-cycle pivot; `ratio_test` finds its leaving arc
price_search     Lagrangian relaxation of the budget, which brings the pivots near the optimum
frontier         the least cost for every budget; `chords` has its geometry
"""
