"""Offers in a table: points of curves, blocks as operators publish them, or the sets of a mixture."""
