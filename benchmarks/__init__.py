"""Measures every figure of docs/method/benchmarks.md. Run `python -m benchmarks --help`."""
