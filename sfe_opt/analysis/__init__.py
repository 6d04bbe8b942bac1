"""Questions that take many solves or clearings: who has market power, what would change it, what else could occur."""
