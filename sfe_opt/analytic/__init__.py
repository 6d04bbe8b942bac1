"""Closed forms and special-purpose algorithms from the literature."""
