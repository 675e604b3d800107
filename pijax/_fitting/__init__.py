"""Inverse problems: from quotes back to model parameters."""
