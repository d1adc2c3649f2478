"""Regenerates every published figure: `python -m benchmarks`."""
