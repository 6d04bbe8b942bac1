"""Running many solves side by side on Dask, each in a process of its own."""
