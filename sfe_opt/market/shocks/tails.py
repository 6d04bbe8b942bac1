"""The two tails of a distribution."""

LOWER, UPPER = -1, 1
TAIL = 1e-12  # Quantiles are read no nearer than this to 0 and 1.
