"""m, C, the scatter of C and the noise, from readings of length against cycles.

In the damage z at C = 1, a specimen's increments are Gaussian with mean C ΔN and variance
C² ω ΔN, and ln C is normal between specimens. Real increments are correlated over short
distances, so readings are merged into blocks until the estimate of ω stops changing.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.optimize import minimize, minimize_scalar
from scipy.special import logsumexp, stdtrit

from fpsolve.distributions import Distribution, at_score, normal_density
from fpsolve.errors import InputError
from fpsolve.fatigue.growth import Growth
from fpsolve.quadrature import Array, floats, gauss_panels
from fpsolve.risk.fitting.estimate import CONFIDENCE, Estimate, profile_interval

FEWEST_BLOCKS = 6
"""Per specimen. With fewer, the noise cannot be told from the specimen's own C."""


@dataclass(frozen=True)
class Specimen:
    name: str
    cycles: Array
    lengths: Array


@dataclass(frozen=True)
class GrowthFit:
    exponent: Estimate | None
    coefficient: Estimate
    scatter: Estimate | None
    noise: Estimate
    block: int
    noise_by_block: dict[int, float]
    notes: tuple[str, ...]


def damages(growth: Growth, lengths: Array) -> Array:
    """z at each length, in cycles, from the shortest."""
    grid = np.union1d(lengths, np.geomspace(lengths.min(), lengths.max(), 40)[1:-1])
    points, weights = gauss_panels(grid, 3)
    rates = growth.per_cycle(points)[0]
    if not (rates > 0).all():
        raise InputError(f"the case gives no growth at length {points[~(rates > 0)][0]:g}, but the readings do")
    return floats(np.append(0.0, np.cumsum((weights / rates).sum(axis=1)))[np.searchsorted(grid, lengths)])


class _Likelihood:
    """Parameters are m, the mean of ln C less a reference that follows m, the scatter of ln C, and ln ω."""

    def __init__(self, specimens: Sequence[Specimen], growth_at: Callable[[float], Growth], block: int) -> None:
        rows = [
            np.round(np.linspace(0, len(s.cycles) - 1, max(round((len(s.cycles) - 1) / block), 1) + 1)).astype(int)
            for s in specimens
        ]
        self._owner = np.concatenate([np.full(len(r) - 1, i) for i, r in enumerate(rows)])
        self._spans = np.concatenate([np.diff(s.cycles[r]) for s, r in zip(specimens, rows, strict=True)])
        self._ends = np.hstack([[s.lengths[r[:-1]], s.lengths[r[1:]]] for s, r in zip(specimens, rows, strict=True)])
        self._counts, self._cycles = np.bincount(self._owner), np.bincount(self._owner, self._spans)
        self._at_lengths = _read_at_fixed_lengths(specimens) and bool((np.diff(self._ends, axis=0) > 0).all())
        self._growth_at, self.statistics = growth_at, lru_cache(8)(self._statistics)
        self.freedom = len(self._spans) - len(specimens)

    def _statistics(self, exponent: float) -> tuple[float, Array, Array, float]:
        """The reference ln C; each specimen's mean rate and squared residuals, over it; and the Jacobian."""
        growth = self._growth_at(exponent)
        gains = np.diff(damages(growth, self._ends), axis=0)[0]
        reference = gains.sum() / self._spans.sum()
        gains /= reference
        rates = np.bincount(self._owner, gains) / self._cycles
        squares = np.bincount(self._owner, (gains - rates[self._owner] * self._spans) ** 2 / self._spans)
        # What is random is the cycles (an inverse Gaussian) or else the length.
        jacobian = gains if self._at_lengths else 1 / (growth.per_cycle(self._ends[1])[0] * reference)
        return float(np.log(reference)), rates, squares, float(np.log(jacobian).sum())

    def cost(self, parameters: Array) -> float:
        """−ln(likelihood), with each specimen's C integrated out by Gauss-Hermite around its peak."""
        exponent, centre, scatter, log_noise = parameters
        _, rates, squares, jacobian = self.statistics(float(exponent))
        noise, variance = np.exp(log_noise), scatter**2 + 1e-18
        counts, cycles, rates, squares = (a[:, None] for a in (self._counts, self._cycles, rates, squares))
        precision = cycles / noise + 2 * counts + 1 / variance
        peak = centre + (np.log(rates) - centre) * (cycles / noise) / precision
        for _ in range(3):
            ratio = rates * np.exp(-peak)
            slope = (
                (squares * np.exp(-2 * peak) + cycles * ratio * (ratio - 1)) / noise
                - counts
                - (peak - centre) / variance
            )
            peak = peak + np.clip(slope / precision, -0.5, 0.5)
        logs = peak + _NODES / np.sqrt(precision)
        fit = (squares * np.exp(-2 * logs) + cycles * (rates * np.exp(-logs) - 1) ** 2) / noise
        terms = -counts * (logs + log_noise / 2) - (fit + (logs - centre) ** 2 / variance - _NODES**2) / 2
        return -float((logsumexp(terms, axis=1, b=_WEIGHTS) - np.log(precision[:, 0] * variance) / 2).sum() + jacobian)

    def guess(self, exponent: float) -> tuple[Array, Array]:
        """Moment estimates at this m, and rough standard errors that scale the search."""
        _, rates, squares, _ = self.statistics(exponent)
        noise = max((squares / rates**2).sum() / self.freedom, 1e-12 * self._cycles.mean())
        own = np.sqrt(noise / self._cycles.mean())
        spread, count = max(np.log(rates).std(), own), len(rates)
        errors = [
            4 * own / np.sqrt(count),
            spread / np.sqrt(count),
            spread / np.sqrt(2 * count),
            np.sqrt(2 / self.freedom),
        ]
        return floats([exponent, np.log(rates).mean(), spread * 0.8 * (count > 1), np.log(noise)]), floats(errors)


_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(11)


def _read_at_fixed_lengths(specimens: Sequence[Specimen]) -> bool:
    def variety(name: str) -> int:
        steps = np.concatenate([np.diff(getattr(specimen, name)) for specimen in specimens])
        return len(np.unique((steps / np.abs(steps).mean()).round(6)))

    return variety("lengths") < variety("cycles")


def _minimise(likelihood: _Likelihood, start: Array, steps: Array, free: list[int]) -> tuple[Array, float]:
    def place(offsets: Array) -> Array:
        parameters = start.copy()
        parameters[free] += offsets * steps[free]
        return floats(np.clip(parameters, [0.3, -50, -5, -40], [20, 50, 5, 40]))

    found = minimize(
        lambda at: likelihood.cost(place(at)),
        np.zeros(len(free)),
        method="BFGS",
        jac="3-point",
        options={"gtol": 1e-4, "finite_diff_rel_step": 1e-3},
    )
    return place(found.x), float(found.fun)


def _best(likelihood: _Likelihood, exponent: float, free: list[int]) -> tuple[Array, Array]:
    if 0 in free:  # The exponent that leaves the least noise is close to the best one.
        trials = minimize_scalar(
            lambda m: likelihood.guess(m)[0][3], bounds=(0.3, 20), method="bounded", options={"xatol": 1e-7}
        )
        exponent = float(trials.x)
    start, steps = likelihood.guess(exponent)
    best = _minimise(likelihood, start, steps, free)[0]
    best[2] = abs(best[2])
    return best, steps


def fit_growth(
    specimens: Sequence[Specimen], growth_at: Callable[[float], Growth], exponent: float, hold: bool
) -> GrowthFit:
    """`growth_at(m)` is the growth with C = 1. With `hold`, m stays at `exponent`."""
    free = [index for index, varies in enumerate((not hold, True, len(specimens) > 1, True)) if varies]
    increments = np.mean([len(specimen.cycles) - 1 for specimen in specimens])
    ladder = [_Likelihood(specimens, growth_at, 1)]
    if ladder[0].freedom < 3:
        raise InputError("there are too few readings to fit: three more are needed than two for each specimen")
    while increments / 2 ** len(ladder) >= FEWEST_BLOCKS - 1:
        ladder.append(_Likelihood(specimens, growth_at, 2 ** len(ladder)))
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
    reference, shifted = (likelihood.statistics(best[0] + change)[0] for change in (0.0, 1e-4))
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
        cost = lambda value: _minimise(likelihood, np.where(np.arange(4) == 2, value, best), steps, others)[1]  # noqa: E731
        scatter = profile_interval(cost, float(best[2]), float(steps[2]), between**2 / 2)
    else:
        notes.append(
            "with one specimen the scatter of C cannot be estimated; "
            "the fitted case has none, so it understates the risk"
        )
    if not settled:
        notes.append("the noise had not stopped changing at the longest blocks that these readings allow")
    return GrowthFit(
        None if hold else Estimate(*(best[0] + sides * within * np.sqrt(covariance[0, 0])).tolist()),
        Estimate(*np.exp(reference + best[1] + sides * log_error).tolist()),
        scatter,
        Estimate(*np.exp(best[3] + sides * within * np.sqrt(covariance[3, 3])).tolist()),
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


def _covariance(likelihood: _Likelihood, best: Array, steps: Array, free: list[int]) -> Array:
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
