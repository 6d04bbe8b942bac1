"""Solvers for Pyomo models."""
