"""The pictures that `pijax.plot` offers."""
