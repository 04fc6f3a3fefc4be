"""Min-cost hyperflow under any number of budgets, by the hypergraph network simplex of Beckenbach (2017)."""
