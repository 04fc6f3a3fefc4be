"""Benchmarks. Each compares Spanflow with a peer in one run, and cross-checks the objectives."""
