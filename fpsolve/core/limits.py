"""The sizes past which fpsolve refuses an input. docs/case-file.md lists them for users.

They are set well above practical needs, so that a slip such as a wrong unit brings a message, and not a run that
exhausts the memory or never ends.
"""

CASE_BYTES = 10_000_000
TABLE_BYTES = 500_000_000
ARCHIVE_BYTES = 10_000_000_000
TABLE_ROWS = 20_000_000
FORMULA_CHARACTERS = 2_000
FORMULA_DEPTH = 100
"""How deeply the operations of a formula may nest."""
COEFFICIENTS = 30
"""The numbers in a list-valued key of a law or a geometry."""
NODES = 100_000
STEPS = 1_000_000
"""The nodes of a grid, and the time steps of a solve."""
NODE_STEPS = 80_000_000
"""The product of the nodes and the steps that a user may set."""
BREAKS = 2_000
"""The times at which the coefficients of an equation jump or bend."""
OUTPUT_TIMES = 10_000
MOST_ASKED = 200
"""So many of the output times are solved for exactly, and have their densities kept. The others are interpolated."""
INSPECTIONS = 200
PROGRAMMES = 20
RANDOM_INPUTS = 8
"""The random inputs of a case, not counting the initial flaw."""
PHASES = 100
ORDERED_CYCLES = 20_000
"""The cycles of a block under retardation, counting a run of equal ones as at most 24."""
CRACKS = 1_000
SWEEP_ROWS = 1_000_000
TOLERANCES = (1e-12, 0.1)
"""The tightest and the loosest relative tolerance."""
FLOORS = (1e-30, 1.0)
"""The lowest and the highest probability down to which the tolerance may be relative."""
PROFILE_ROWS = 2000
"""The rows of a profile of residual stress. The work of tabulating its moments goes as their square."""

SERVICE_READINGS = 30
"""The most readings of one crack. Each cuts its likelihood by about e^(-1/2), which must stay far above rounding."""
