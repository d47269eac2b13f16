"""Checks and benchmarks, run from the repository as `python -m scripts.NAME`."""
