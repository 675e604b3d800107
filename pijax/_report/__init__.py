"""A fit to a chain, for people: a few lines of text, or one HTML page."""
