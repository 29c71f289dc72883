"""Figures for the manual: speed and memory beside peers, and error rates. Run `python -m benchmarks --help`."""
