"""Exact solutions, and the checks of the solver against them."""
