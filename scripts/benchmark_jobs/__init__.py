"""The jobs of `benchmark.py`. Each yields rows, and is listed in its module's `JOBS`."""
