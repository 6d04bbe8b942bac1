"""The page of one market, a module for each part."""
