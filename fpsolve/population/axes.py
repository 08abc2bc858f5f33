"""The axes of a population: independent normal scores u, from which the inputs' scores follow as z = L u.

Many L give the same correlations. This one takes the inputs that shape a crack's path first, so that samples which
differ only along the later axes share their paths.

Two inputs need no axis, as they are integrated exactly within each sample. One is the flaw. The other is the
resistance, a toughness or a limit that only ends the path. It gets an axis of strata only if something else must know
of it: a correlation, or a repair, after which the survivors are known to be tougher.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import orth

from fpsolve.core.distributions import Lognormal, is_random
from fpsolve.core.quadrature import Array, floats
from fpsolve.model.part import FLAW, Part

DETECTION = "inspection.pod"
"""The key of the score that a part's correlated inspections share."""

DEPENDENT = 1e-9
"""An input that has less of its variance left by the inputs before it needs no axis."""

MOST_ON_A_LATTICE = 3
"""The samples of a lattice grow as a power of its axes. With more, quasi-Monte Carlo is the cheaper."""


@dataclass(frozen=True)
class Axes:
    part: Part
    keys: tuple[str, ...]
    loadings: Array
    """L, shaped (key, axis)."""
    strata: int | None
    """The axis of the resistance."""
    detection: int | None
    speeds: Array
    """Whether each axis changes nothing but the speed of growth and the flaw."""

    @classmethod
    def of(cls, part: Part) -> "Axes":
        inputs, exponents = part.random_inputs, part.speed_exponents
        repairs = part.inspection is not None and part.inspection.repaired is not None
        correlated = any(part.resistance in pair for pair in part.scatter.correlations)
        apart = [part.resistance] if part.resistance and (repairs or correlated) else []
        stratified = bool(apart)
        apart += [DETECTION] if part.inspection and part.inspection.correlated else []
        integrated = [FLAW] if is_random(part.initial) and not part.timed_initiation else []
        shaping = [key for key in inputs if key not in (part.resistance, *exponents, *integrated)]
        keys = (*apart, *shaping, *exponents, *integrated)
        loadings = _cholesky(part.scatter.matrix(keys))[:, : len(keys) - len(integrated)]
        first, last = (block[:, block.any(axis=0)] for block in np.hsplit(loadings, [len(apart) + len(shaping)]))
        last = _without_idle_directions(part, keys, last)
        return cls(
            part,
            keys,
            np.hstack([first, last]),
            strata=0 if stratified else None,
            detection=apart.index(DETECTION) if DETECTION in apart else None,
            speeds=np.arange(first.shape[1] + last.shape[1]) >= first.shape[1],
        )

    def __len__(self) -> int:
        return len(self.speeds)

    @property
    def on_a_lattice(self) -> bool:
        return len(self) <= MOST_ON_A_LATTICE

    @property
    def turnable(self) -> Array:
        """The axes that can be turned at no cost. On a lattice, turning the others would stop paths being shared."""
        free = [axis not in (self.strata, self.detection) for axis in range(len(self))]
        return np.flatnonzero(self.speeds if self.on_a_lattice and self.speeds.any() else free)

    @property
    def flaw_freedom(self) -> float:
        """The standard deviation of the flaw's score within a sample."""
        return (
            float(np.sqrt(max(1 - (self.loadings[self.keys.index(FLAW)] ** 2).sum(), 0.0)))
            if FLAW in self.keys
            else 1.0
        )

    def turned(self, slopes: Array) -> "Axes":
        """Return axes of which one lies along the gradient of the life. Across it little then changes."""
        free, basis = self.turnable, np.eye(len(self))
        # Sobol's points are most even in their first coordinates, so the further axes follow in order of effect.
        by_effect = np.eye(len(free))[:, np.argsort(-np.abs(slopes[free]), kind="stable")]
        basis[np.ix_(free, free)] = np.linalg.qr(np.column_stack([slopes[free], by_effect]))[0]
        speeds = self.speeds if self.speeds[free].all() else np.zeros(len(self), dtype=bool)
        return replace(self, loadings=self.loadings @ basis, speeds=speeds)

    def scores(self, on_axes: Array) -> dict[str, Array]:
        """Return each input's normal score, for scores shaped (sample, axis). An integrated flaw's is its mean."""
        return dict(zip(self.keys, self.loadings @ on_axes.T, strict=True))

    def inputs(self, on_axes: Array) -> tuple[dict[str, Array], Array]:
        """Return the inputs that shape a path, and what multiplies its growth, for scores shaped (sample, axis)."""
        inputs, scores, exponents = self.part.random_inputs, self.scores(on_axes), self.part.speed_exponents
        speed = np.ones(len(on_axes))
        for key, exponent in exponents.items():
            speed = speed * inputs[key].over_median(scores[key]) ** exponent
        others = (FLAW, DETECTION, self.part.resistance, *exponents)
        return {key: inputs[key].at(scores[key]) for key in self.keys if key not in others}, speed


def _cholesky(correlations: Array) -> Array:
    """Return Cholesky's L, with a column of zeros for each input that follows wholly from those before it.

    The libraries' routines either refuse a correlation of 1 or change the order.
    """
    loadings = np.zeros(correlations.shape)
    for column in range(len(correlations)):
        rest = correlations[column:, column] - loadings[column:] @ loadings[column]
        if rest[0] > DEPENDENT:
            loadings[column:, column] = rest / np.sqrt(rest[0])
    return loadings


def _without_idle_directions(part: Part, keys: tuple[str, ...], loadings: Array) -> Array:
    """Lognormal speeds act only through their product. Directions that change neither it nor another input are idle."""
    inputs = part.random_inputs
    sigmas = {
        key: exponent * distribution.sigma
        for key, exponent in part.speed_exponents.items()
        if isinstance(distribution := inputs[key].distribution, Lognormal)
    }
    if len(sigmas) < 2 or not loadings.size:
        return loadings
    product = floats([sigmas.get(key, 0.0) for key in keys]) @ loadings
    others = loadings[[key not in sigmas for key in keys]]
    return floats(loadings @ orth(np.vstack([product, others]).T, DEPENDENT))
