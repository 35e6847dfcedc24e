"""Benchmarks. Each figure is a ratio within one run, and each answer is checked first."""
