"""The page, the summary and the tables of the screens."""
