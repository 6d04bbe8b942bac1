"""The method for large markets: firms follow their gradients of profit, and the certificate frees them from traps."""

from sfe_opt.methods.gradient.search import sketch, solve_island
