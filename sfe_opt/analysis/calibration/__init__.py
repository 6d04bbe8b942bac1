"""The contract cover at which a market gives the prices that were observed."""
