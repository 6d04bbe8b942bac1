"""The entries of a market as the rows of a table, and what the titles of its columns mean."""
