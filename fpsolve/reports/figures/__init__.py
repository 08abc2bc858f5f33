"""Figures, with one function for each panel."""
