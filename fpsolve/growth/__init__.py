"""Integrating the part: the paths of its cracks, and the damage and noise of a known one."""
