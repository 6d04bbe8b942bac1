"""The shocks to demand: their distributions, and what ties them together."""
