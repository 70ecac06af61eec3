"""Scenes that only the tests and the benchmarks use."""
