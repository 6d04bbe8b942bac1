"""Figures over all of a market's scenarios."""
