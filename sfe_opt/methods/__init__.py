"""Algorithms that find equilibrium offers."""
