import numpy as np

import fpsolve
from tests.part_by_part import lognormal
from tests.support import close, crack_case
from tests.synthetic import SCALE


def test_flaws_below_the_threshold_start_to_grow_when_the_heavier_phase_begins():
    """Under the first phase no flaw below 4/π grows."""
    flaws, sizes = lognormal(1, 0.2), np.array([1.15, 1.0, 0.85])
    times = 1e5 + SCALE * (sizes**-0.5 - 30**-0.5) / 1.5**3
    case = crack_case(crack={"initial": flaws, "limit": 30}, model={"noise": 0}, report={"at": times})
    result = fpsolve.run(case, {"material.threshold": 200, "loading.phase": [{"from": 1e5, "scale": 1.5}]})
    assert result.passage.cdf(times) == close(flaws.sf(sizes), rel=1e-3)
