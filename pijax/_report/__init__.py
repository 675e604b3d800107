"""A fit to a chain on its way out: a JSON file, a few lines of text, or one HTML page."""
