"""Comparisons with other methods. Its modules import each other as `rivals.<name>`."""
