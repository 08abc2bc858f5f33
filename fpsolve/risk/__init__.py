"""Choosing an engine for a part, and the decisions that follow from its risk."""
