"""The axes of a population: independent normal scores u, from which the inputs' scores follow as z = L u.

Many L give the same correlations. This one takes first the inputs that shape a crack's path, so that samples which
differ only along the later axes share their paths.

Two inputs need no axis, as they are integrated exactly within each sample. One is the flaw. The other is the
resistance: a toughness or a limit that only ends the path. The resistance is cut into strata along an axis only if
something else depends on it: a correlation, or a repair, after which the survivors are known to be tougher.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import orth

from fpsolve.core.distributions import Lognormal, is_random
from fpsolve.core.quadrature import Array, floats
from fpsolve.model.part import FLAW, Part

DETECTION = "inspection.pod"
"""The key of the score that a part's correlated inspections share."""

LEAST_VARIANCE = 1e-9
"""An input needs no axis if the inputs before it leave less of its variance than this, which is then rounding."""

MOST_GRID_AXES = 3
"""The samples of the trapezoid rule's grid grow as a power of its axes. With more, quasi-Monte Carlo is cheaper."""


@dataclass(frozen=True)
class Axes:
    """The map from independent normal scores to the random inputs of a part.

    Attributes
    ----------
    keys : tuple of str
        The case keys of the random inputs.
    loadings : (key, axis) array
        The matrix L.
    strata, detection : int, optional
        The axis of the resistance, and that of the score which correlated inspections share.
    speed_only : (axis,) array
        Whether each axis changes nothing but the speed of growth and the flaw.
    """

    part: Part
    keys: tuple[str, ...]
    loadings: Array
    strata: int | None
    detection: int | None
    speed_only: Array

    @classmethod
    def of(cls, part: Part) -> "Axes":
        repaired = part.inspection is not None and part.inspection.repaired is not None
        correlated = any(part.resistance in pair for pair in part.scatter.correlations)
        stratified = [part.resistance] if part.resistance and (repaired or correlated) else []
        detection = [DETECTION] if part.inspection and part.inspection.correlated else []
        speeding = list(part.speed_exponents)
        integrated = [FLAW] if is_random(part.initial) and not part.timed_initiation else []
        shaping = [key for key in part.random_inputs if key not in (part.resistance, *speeding, *integrated)]
        keys = (*stratified, *detection, *shaping, *speeding, *integrated)

        loadings = _cholesky(part.scatter.matrix(keys))[:, : len(keys) - len(integrated)]
        others, speeds = np.hsplit(loadings, [len(stratified) + len(detection) + len(shaping)])
        others = others[:, others.any(axis=0)]
        speeds = _without_idle_directions(part, keys, speeds[:, speeds.any(axis=0)])
        return cls(
            part,
            keys,
            np.hstack([others, speeds]),
            strata=0 if stratified else None,
            detection=len(stratified) if detection else None,
            speed_only=np.repeat([False, True], [others.shape[1], speeds.shape[1]]),
        )

    def __len__(self) -> int:
        return len(self.speed_only)

    @property
    def all_on_grid(self) -> bool:
        """Whether the trapezoid rule sums over every axis, so that no quasi-Monte Carlo is needed."""
        return len(self) <= MOST_GRID_AXES

    @property
    def rotatable(self) -> Array:
        """The axes that can be rotated at no cost.

        Rotating the others would stop paths being shared, which a grid needs, as do the close samples of readings.
        """
        if (self.all_on_grid or self.part.readings) and self.speed_only.any():
            return np.flatnonzero(self.speed_only)
        return np.flatnonzero([axis not in (self.strata, self.detection) for axis in range(len(self))])

    @property
    def flaw_score_std(self) -> float:
        """The standard deviation of the flaw's score within a sample. A correlation makes it less than 1."""
        if FLAW not in self.keys:
            return 1.0
        explained = (self.loadings[self.keys.index(FLAW)] ** 2).sum()
        return float(np.sqrt(max(1 - explained, 0.0)))

    def rotated(self, direction: Array) -> "Axes":
        """Return axes of which one lies along a direction, such as the life's gradient. Little changes across it."""
        free = self.rotatable
        # Sobol's points are most even in their first coordinates, so the further axes follow in order of effect.
        by_effect = np.eye(len(free))[:, np.argsort(-np.abs(direction[free]), kind="stable")]
        rotation = np.eye(len(self))
        rotation[np.ix_(free, free)] = np.linalg.qr(np.column_stack([direction[free], by_effect]))[0]
        speed_only = self.speed_only if self.speed_only[free].all() else np.zeros(len(self), dtype=bool)
        return replace(self, loadings=self.loadings @ rotation, speed_only=speed_only)

    def scores(self, points: Array) -> dict[str, Array]:
        """Return each input's normal score at points shaped (sample, axis). An integrated flaw's is its mean."""
        return dict(zip(self.keys, self.loadings @ points.T, strict=True))

    def inputs(self, points: Array) -> tuple[dict[str, Array], Array]:
        """Return the inputs that shape a path, and the speed, at points shaped (sample, axis)."""
        inputs, exponents = self.part.random_inputs, self.part.speed_exponents
        scores = self.scores(points)
        speed = np.ones(len(points))
        for key, exponent in exponents.items():
            speed = speed * inputs[key].over_median(scores[key]) ** exponent
        shaping = [key for key in self.keys if key not in (FLAW, DETECTION, self.part.resistance, *exponents)]
        return {key: inputs[key].at(scores[key]) for key in shaping}, speed


def _cholesky(correlations: Array) -> Array:
    """Return Cholesky's L, with a column of zeros for each input that follows wholly from those before it.

    The libraries' routines either refuse a correlation of 1 or change the order.
    """
    loadings = np.zeros(correlations.shape)
    for column in range(len(correlations)):
        residual = correlations[column:, column] - loadings[column:] @ loadings[column]
        if residual[0] > LEAST_VARIANCE:
            loadings[column:, column] = residual / np.sqrt(residual[0])
    return loadings


def _without_idle_directions(part: Part, keys: tuple[str, ...], loadings: Array) -> Array:
    """Return the loadings of the speeds' axes, shaped (key, axis), on as few axes as can be.

    Lognormal factors of the speed act only through their product. A direction that changes neither that product nor
    another input needs no axis.
    """
    sigmas = {
        key: exponent * distribution.sigma
        for key, exponent in part.speed_exponents.items()
        if isinstance(distribution := part.random_inputs[key].distribution, Lognormal)
    }
    if len(sigmas) < 2 or not loadings.size:
        return loadings
    product = floats([sigmas.get(key, 0.0) for key in keys]) @ loadings
    others = loadings[[key not in sigmas for key in keys]]
    return floats(loadings @ orth(np.vstack([product, others]).T, LEAST_VARIANCE))
