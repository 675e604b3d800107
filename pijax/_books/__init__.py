"""Rows of options to batches for the pricer, and their results back to rows."""
