"""The questions that a market monitor asks: who has market power, and what would change it."""
