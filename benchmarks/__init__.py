"""Benchmarks. Run `python -m benchmarks.NAME` with speed, quality or offline."""
