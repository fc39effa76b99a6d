"""Measurements of speed and accuracy. Run `python -m benchmarks`."""
