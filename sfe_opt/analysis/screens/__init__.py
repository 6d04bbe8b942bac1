"""Screens for market power that need no equilibrium."""
