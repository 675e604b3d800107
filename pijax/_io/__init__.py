"""Bytes to tables and back: formats, encodings, numbers and dates. It knows nothing of options."""
