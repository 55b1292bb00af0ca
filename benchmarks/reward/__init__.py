"""Reward against OPT, for the policies and their peers. Run as `python -m benchmarks.reward`."""
