"""Sizes past which fpsolve refuses. docs/case-file.md lists them for users."""

CASE_BYTES = 10_000_000
TABLE_BYTES = 500_000_000
ARCHIVE_BYTES = 10_000_000_000
TABLE_ROWS = 20_000_000
FORMULA_CHARACTERS = 2_000
FORMULA_DEPTH = 100
COEFFICIENTS = 30
NODES = 100_000
STEPS = 1_000_000
NODE_STEPS = 80_000_000
"""Nodes times steps that a user may set."""
BREAKS = 2_000
"""Times at which the coefficients of an equation jump or bend."""
OUTPUT_TIMES = 10_000
MOST_ASKED = 200
"""Of those, so many are solved for exactly, and have their densities kept. The others are interpolated."""
INSPECTIONS = 200
PROGRAMMES = 20
RANDOM_INPUTS = 8
"""Beside the flaw."""
PHASES = 100
CRACKS = 1_000
SWEEP_ROWS = 1_000_000
TOLERANCES = (1e-12, 0.1)
