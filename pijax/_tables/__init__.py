"""Tables in and out: books of options, vendors' chains, surfaces, and the files of results."""
