"""What complementarity and diagonalisation share: offers on a price grid, and what a round freezes about them."""
