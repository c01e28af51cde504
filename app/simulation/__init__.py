"""Simulated zones whose true response is known, for the demo, the tests and the benchmarks."""
