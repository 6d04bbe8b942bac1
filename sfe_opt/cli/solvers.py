"""The commands that list solvers and export models."""
