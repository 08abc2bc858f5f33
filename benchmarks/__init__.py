"""Speed, memory and validation. Run each module from the project's root: `python -m benchmarks.NAME`."""

import os

for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "NUMBA_NUM_THREADS"):
    os.environ[name] = "1"
