"""Generators, references and servers, for the tests and the benchmarks alike."""
