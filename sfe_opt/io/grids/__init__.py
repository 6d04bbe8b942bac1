"""Grids from other tools, read as markets."""
