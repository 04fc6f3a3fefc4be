"""Simulated annealing on what each unit does next, for the rules that are no flow rules."""
