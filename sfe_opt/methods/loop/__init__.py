"""What every method shares: the loop that certifies its offers and keeps the best, and its clock."""
