"""Many markets on Dask."""
