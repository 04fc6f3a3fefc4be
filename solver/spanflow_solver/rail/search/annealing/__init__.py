"""Simulated annealing on what each unit does next, for what flows cannot see: each vehicle's resources above all."""
