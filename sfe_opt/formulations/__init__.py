"""Pyomo models: the dispatch, one firm, and the equilibrium."""
