"""Formulas and equations that serve one pair of a contract and a model."""
