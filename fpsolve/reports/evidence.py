"""What the figures of a fitted POD and of fitted flaws show, as plain arrays that a `Fit` can keep."""

from dataclasses import dataclass

from fpsolve.core.quadrature import Array
from fpsolve.fitting.detection import Levels, PodFit, Trials


@dataclass(frozen=True)
class PodCurves:
    """A fitted POD with its trials. The `levels` are as the user gave them, and `sizes` has a50, a90 and a90/95."""

    trials: Trials
    fitted: PodFit
    sizes: dict[str, float]
    levels: Levels | None
    linear_length: bool
    log_signal: bool
    unit: str


@dataclass(frozen=True)
class FlawCurves:
    """The flaws that a teardown found, and those that the fit expects.

    Attributes
    ----------
    flaws, counts : (crack,) arrays
        The equivalent flaws of the cracks that were found, and how many there are of each.
    sizes, share, found : (size,) arrays
        Rising sizes; the fitted share of all flaws that are larger; and how many of those the teardown should find.
    holes : float
        How many holes were examined.
    unit : str
        The unit of length.
    """

    flaws: Array
    counts: Array
    sizes: Array
    share: Array
    found: Array
    holes: float
    unit: str
