"""m, C, the scatter of C and the noise, from readings of length against cycles.

Real increments are correlated over short distances, so readings are merged into blocks until
the estimate of the noise stops changing.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize
from scipy.special import stdtrit

from fpsolve.core.distributions import Distribution, at_score, normal_density
from fpsolve.core.errors import InputError
from fpsolve.core.quadrature import Array, floats
from fpsolve.fitting.estimate import CONFIDENCE, Estimate, profile_interval
from fpsolve.fitting.likelihood import EXPONENTS, Likelihood, Specimen, damages
from fpsolve.model.growth import Growth

FEWEST_BLOCKS = 5
"""Per specimen. With fewer, the noise cannot be told from the specimen's own C."""


@dataclass(frozen=True)
class GrowthFit:
    exponent: Estimate | None
    coefficient: Estimate
    scatter: Estimate | None
    noise: Estimate
    reading_error: float
    block: int
    noise_by_block: dict[int, float]
    notes: tuple[str, ...]


def _minimise(likelihood: Likelihood, start: Array, steps: Array, free: list[int]) -> tuple[Array, float]:
    def place(offsets: Array) -> Array:
        parameters = start.copy()
        parameters[free] += offsets * steps[free]
        return floats(np.clip(parameters, [EXPONENTS[0], -50, -5, -40], [EXPONENTS[1], 50, 5, 40]))

    found = minimize(
        lambda at: likelihood.cost(place(at)),
        np.zeros(len(free)),
        method="BFGS",
        jac="3-point",
        options={"gtol": 1e-4, "finite_diff_rel_step": 1e-3},
    )
    return place(found.x), float(found.fun)


def _best(likelihood: Likelihood, exponent: float, free: list[int]) -> tuple[Array, Array]:
    start, steps = likelihood.guess(likelihood.quietest_exponent() if 0 in free else exponent)
    best = _minimise(likelihood, start, steps, free)[0]
    best[2] = abs(best[2])
    return best, steps


def fit_growth(
    specimens: Sequence[Specimen], growth_at: Callable[[float], Growth], exponent: float, hold: bool
) -> GrowthFit:
    """`growth_at(m)` is the growth with C = 1. With `hold`, m stays at `exponent`."""
    free = [index for index, varies in enumerate((not hold, True, len(specimens) > 1, True)) if varies]
    increments = np.mean([len(specimen.cycles) - 1 for specimen in specimens])
    finest = Likelihood(specimens, growth_at, 1)
    if finest.freedom < 3:
        raise InputError("there are too few readings to fit: three more are needed than two for each specimen")
    # The m that suits the longest blocks is the one least disturbed by errors of reading.
    blocks = [2**power for power in range(20) if not power or increments / 2**power >= FEWEST_BLOCKS]
    misreading = finest.misreading(
        exponent if hold else Likelihood(specimens, growth_at, blocks[-1]).quietest_exponent()
    )
    ladder = [Likelihood(specimens, growth_at, block, misreading) for block in blocks]
    fits = [_best(likelihood, exponent, free) for likelihood in ladder]
    level, settled = _plateau(floats([best[3] for best, _ in fits]), floats([rung.freedom for rung in ladder]))
    likelihood, (best, steps) = ladder[level], fits[level]
    if not 0.31 < best[0] < 19.9:
        raise InputError("the readings do not fix m; hold it, or check their columns and units")

    def quantile(freedom: float) -> float:
        return float(stdtrit(max(freedom, 1), (1 + CONFIDENCE) / 2))

    varying = [index for index in free if index != 2 or best[2] > steps[2]]
    covariance = np.zeros((4, 4))
    covariance[np.ix_(varying, varying)] = _covariance(likelihood, best, steps, varying)
    reference, shifted = (likelihood.reference(best[0] + change) for change in (0.0, 1e-4))
    gradient = floats([(shifted - reference) / 1e-4, 1, 0, 0])
    within, between = (
        quantile(likelihood.freedom - 1),
        quantile(len(specimens) - 1 if 2 in free else likelihood.freedom),
    )
    # ln C moves with m, which the increments fix, and with the specimens' mean, which their number does.
    log_error = np.sqrt(within**2 * gradient @ covariance @ gradient + (between**2 - within**2) * covariance[1, 1])
    sides = floats([0, -1, 1])
    scatter, notes = None, []
    if 2 in free:
        others = [index for index in free if index != 2]

        def cost(value: float) -> float:
            return _minimise(likelihood, np.where(np.arange(4) == 2, value, best), steps, others)[1]

        scatter = profile_interval(cost, float(best[2]), float(steps[2]), between**2 / 2)
    else:
        notes.append(
            "with one specimen the scatter of C cannot be estimated; "
            "the fitted case has none, so it understates the risk"
        )
    noise = np.exp(best[3] + sides * within * np.sqrt(covariance[3, 3]))
    if not settled:  # What correlation hides falls as 1/block, so the last rise is about what remains.
        remaining = max(2 - np.exp(fits[-2][0][3] - best[3]), 1.0)
        noise *= [remaining, 1.0, remaining**2]
        notes.append("the noise had not settled at the longest blocks that these readings allow; it is extrapolated")
    return GrowthFit(
        None if hold else Estimate(*(best[0] + sides * within * np.sqrt(covariance[0, 0])).tolist()),
        Estimate(*np.exp(reference + best[1] + sides * log_error).tolist()),
        scatter,
        Estimate(*noise.tolist()),
        float(np.sqrt(misreading)),
        2**level,
        {2**index: float(np.exp(found[3])) for index, (found, _) in enumerate(fits)},
        tuple(notes),
    )


def _plateau(log_noises: Array, freedoms: Array) -> tuple[int, bool]:
    """The block to use, as a power of two, and whether the noise had settled.

    It is twice the first block whose noise the next two do not contradict, by two standard errors.
    The bias from correlation halves with each doubling, so that leaves it inside the interval.
    """
    for level in range(len(log_noises) - 1):
        later = slice(level + 1, level + 3)
        errors = np.sqrt(2 / freedoms[later] - 2 / freedoms[level])
        if (np.abs(log_noises[later] - log_noises[level]) < 2 * errors).all():
            return level + 1, True
    return len(log_noises) - 1, len(log_noises) == 1


def _covariance(likelihood: Likelihood, best: Array, steps: Array, free: list[int]) -> Array:
    moves = 0.3 * np.diag(steps)[free]
    corners = [(1, 1, 1), (1, -1, -1), (-1, 1, -1), (-1, -1, 1)]
    curvature = floats(
        [[sum(w * likelihood.cost(best + i * a + j * b) for i, j, w in corners) for a in moves] for b in moves]
    )
    if (np.linalg.eigvalsh(curvature) <= 0).any():
        raise InputError("the readings do not fix the parameters; hold m, or add readings")
    return floats(np.linalg.inv(curvature / 4 / 0.3**2) * np.outer(steps[free], steps[free]))


def updated_coefficient(prior: Distribution, growth: Growth, specimen: Specimen) -> tuple[float, float, float]:
    """The mean and standard deviation of ln C given one part's readings, and how unusual the part is, in scores.

    `growth` is at the prior's median. The first and last readings carry all that the long-run
    noise allows to be known; those between would add only their correlation.
    """
    ends, cycles = specimen.lengths[[0, -1]], float(specimen.cycles[-1] - specimen.cycles[0])
    rate = float(np.diff(damages(growth, ends))[0]) / cycles * float(at_score(prior, 0.0))
    error = np.sqrt(max(growth.per_cycle(ends)[1].mean() / cycles, 1e-12))
    logs = np.log(np.maximum(at_score(prior, np.linspace(-8, 8, 801)), 1e-300))
    logs = np.union1d(logs[logs > -600], np.log(rate) + error * np.linspace(-8, 8, 401))
    weights = prior.pdf(np.exp(logs)) * normal_density((rate * np.exp(-logs) - 1) / error) * np.gradient(logs)
    if not weights.sum() > 0:
        raise InputError("these readings are impossible under the case's C; check their units, or fit again")
    mean = float(np.average(logs, weights=weights))
    low, middle, high = np.log(at_score(prior, [-1.0, 0.0, 1.0]))
    return (
        mean,
        float(np.sqrt(np.average((logs - mean) ** 2, weights=weights))),
        float((np.log(rate) - middle) / np.hypot((high - low) / 2, error)),
    )
