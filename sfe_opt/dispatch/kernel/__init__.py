"""The compiled clearing. Importing a module here loads Numba, so callers do that only when they clear."""
