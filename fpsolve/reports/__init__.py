"""A result as numbers and as figures."""
