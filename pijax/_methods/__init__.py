"""Methods: ways to do the path integral, each written for one option."""
