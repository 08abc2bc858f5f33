import numpy as np
import pytest
from scipy import stats

from fpsolve.core.distributions import Gumbel, Loglogistic, Lognormal, Normal, Tabulated, Weibull
from tests.support import close


@pytest.mark.parametrize(
    ("own", "reference"),
    [
        (Normal(1, 2), stats.norm(1, 2)),
        (Lognormal(2, 0.5), stats.lognorm(0.5, scale=2)),
        (Weibull(0.9, 3), stats.weibull_min(0.9, scale=3)),
        (Loglogistic(0.8, 6), stats.fisk(6, scale=0.8)),
        (Gumbel(5, 2), stats.gumbel_r(5, 2)),
        (Tabulated.from_density([0, 1, 4], [0, 0.5, 0]), stats.triang(0.25, 0, 4)),
    ],
)
def test_distributions_agree_with_scipy(own, reference):
    shares = np.array([1e-8, 0.01, 0.4, 0.9])
    for name, at in (
        ("ppf", shares),
        ("isf", shares),
        *((name, reference.isf(shares)) for name in ("pdf", "cdf", "sf")),
    ):
        assert getattr(own, name)(at) == close(getattr(reference, name)(at), rel=1e-6)


def test_what_a_cdf_leaves_out_below_its_table_fills_one_more_cell_as_wide_as_the_first():
    flaws = Tabulated.from_cdf([5, 6, 10], [0.1, 0.5, 1], tail="exponential")
    assert flaws.cdf([3, 4, 4.5, 5, 8]) == close([0, 0, 0.05, 0.1, 0.75])
