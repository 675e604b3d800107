"""Contracts: what is paid, and what happens on each date."""
