"""The tuned numbers of diagonalisation."""

# Cells and most passes. Coarse grids settle the level of the offers, and fine ones their detail.
COARSE = ((14, 2), (28, 3))
CERTIFIED = ((56, 3), (64, 3), (80, 4), (110, 4))
PASS = 10  # Rounds between updates of the density and the congestion.
TAIL = 0.03  # The weight of prices that never occur, against the likeliest.
PROXIMAL = {"gauss-seidel": 0.1, "jacobi": 0.6}  # About the least that stops ripples from growing.
MEMORY = PASS  # The replies that Anderson acceleration mixes.
STILL = 0.002  # Of the tolerance: a step, as a share of the size, that ends a pass.
LONGEST_CYCLE = 8
RETURNED = 0.01  # Of the largest step within a cycle: offers this near have come round again.
