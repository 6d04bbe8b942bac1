"""The papers' own methods, a folder for each. Every function refuses a market outside its assumptions.

A folder's `__init__.py` holds the public functions, and its other modules the mathematics.
"""
