"""The axes of a population: independent normal scores u, from which the inputs' scores follow as z = L u.

Many L give the same correlations. An input whose effect bends or jumps keeps an axis of its own, where the lattice can
allow for that. The other axes are turned so that the first of them is the direction in which the life changes fastest.
Across it little changes, and few lines will do.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg import orth

from fpsolve.core.distributions import Lognormal, is_random
from fpsolve.core.quadrature import TINY, Array, floats
from fpsolve.core.roots import root
from fpsolve.model.laws.base import PowerLaw
from fpsolve.model.part import Part

FLAW, DETECTION = "crack.initial", "inspection.pod"
STRENGTHS = ("fracture.toughness", "crack.limit")
"""At most one is random. A toughness that sets the limit too is one input, with one score."""
STRESSES = ("loading.scale", "geometry.scale", "geometry.factor")
"""Each multiplies ΔK."""
DEPENDENT = 1e-9
"""An input that has less of its variance left by the inputs before it needs no axis."""
STEP = 1.0
"""The life is compared so many standard deviations to each side, which steps over small kinks."""
EARLY = 2.0
"""The standard deviations from the median part to one that stands for the early failures."""
STEEPEST = 2.0
"""The change of ln(life) over that step is held to this, as a crack may not grow at all on one side."""
EDGE_SCORES = np.outer(np.arange(0.25, 8.0, 0.5), [1, -1]).ravel()
"""On each axis, nearest first: where a threshold is tried for stopping a known crack."""
BESIDE, EDGE_PRECISION = 0.25, 1e-6
"""In scores: the step that gives the slope of that edge, and how well its place is found."""


class Axes(NamedTuple):
    keys: tuple[str, ...]
    """Of the random inputs. A flaw that is spread over the grid is the last, and has no axis of its own."""
    loadings: Array
    """L."""
    kept: Array
    """The axes that must not be turned."""


def axes_of(part: Part) -> Axes:
    """Before they are turned."""
    inputs, spread = part.random_inputs, is_random(part.initial) and part.onset is None
    apart = [key for key in (*STRENGTHS, *[FLAW] * (not spread)) if key in inputs]
    apart += [DETECTION] * bool(part.inspection and part.inspection.correlated)
    if part.own_paths and part.speeds:  # Paths cost most, and rows that differ only in their speed share theirs.
        apart += [key for key in inputs if key not in (*apart, *part.speeds, FLAW)]
    keys = (*apart, *(key for key in inputs if key not in (*apart, FLAW)), *[FLAW] * spread)
    loadings = _cholesky(part.scatter.matrix(keys))[:, : len(keys) - spread]
    kept, free = (own[:, own.any(axis=0)] for own in np.hsplit(loadings, [len(apart)]))
    if len(sigmas := _one_product(part)) > 1 and free.size:
        # Directions that change neither that product nor any other input change nothing.
        product = floats([sigmas.get(key, 0.0) for key in keys]) @ free
        free = free @ orth(np.vstack([product, free[[key not in sigmas for key in keys]]]).T, DEPENDENT)
    return Axes(keys, np.hstack([kept, free]), np.arange(kept.shape[1] + free.shape[1]) < kept.shape[1])


def _one_product(part: Part) -> dict[str, float]:
    """The lognormal inputs that act only through one product, each with the σ that it gives its logarithm."""
    law, inputs = part.mechanics.law, part.random_inputs
    powers = dict.fromkeys(() if part.fracture.can_break else STRESSES, 1.0)
    if isinstance(law, PowerLaw) and law.smooth and "material.m" not in inputs:
        powers = {key: 1.0 if key == "material.C" else law.m for key in part.speeds}
    lognormals = {key: own.distribution for key, own in inputs.items() if isinstance(own.distribution, Lognormal)}
    return {key: power * lognormals[key].sigma for key, power in powers.items() if key in lognormals}


def _cholesky(correlations: Array) -> Array:
    """Cholesky's L, with a column of zeros for each input that follows wholly from those before it.

    The libraries' routines either refuse a correlation of 1 or change the order.
    """
    loadings = np.zeros(correlations.shape)
    for column in range(len(correlations)):
        rest = correlations[column:, column] - loadings[column:] @ loadings[column]
        if rest[0] > DEPENDENT:
            loadings[column:, column] = rest / np.sqrt(rest[0])
    return loadings


def gradient(log_lives: Callable[[Array], Array], at: Array) -> Array:
    """Of ln(life) at some scores. `log_lives` takes them shaped (row, axis)."""
    axes = len(at)
    steps = STEP * np.eye(axes)
    middle, *sides = log_lives(at + np.vstack([np.zeros(axes), steps, -steps]))
    ahead, behind = np.clip(floats(sides) - middle, -STEEPEST, STEEPEST).reshape(2, axes)
    return floats((ahead - behind) / (2 * STEP))


def towards_failure(log_lives: Callable[[Array], Array], axes: int) -> Array:
    """The gradient at a part that fails early, for which other inputs may count than for the median one."""
    slopes = gradient(log_lives, np.zeros(axes))
    return gradient(log_lives, -EARLY * slopes / (np.linalg.norm(slopes) + TINY))


def nearest_edge(grows: Callable[[Array], Array], axes: int) -> Array:
    """The nearest scores at which `grows` changes, taking that edge as flat. Zeros if it does not on any axis."""
    trials = np.eye(axes)[:, None] * EDGE_SCORES[:, None]
    changed = grows(trials.reshape(-1, axes)).reshape(axes, -1) != grows(np.zeros((1, axes)))
    if not changed.any():
        return np.zeros(axes)
    axis = int(changed[:, changed.any(axis=0).argmax()].argmax())

    def side(score: Array, *start: Array) -> Array:
        return floats(grows(np.column_stack(start) + np.outer(score, np.eye(axes)[axis])) - 1 / 2)

    # Where it crosses that axis, and lines beside it.
    starts = np.vstack([np.zeros(axes), BESIDE * np.eye(axes)])
    reach = np.sign(EDGE_SCORES[changed[axis].argmax()]) * EDGE_SCORES.max()
    own, *beside = root(side, -reach / 2, np.full(axes + 1, reach), *starts.T, within=EDGE_PRECISION)
    normal = np.nan_to_num((own - floats(beside)) / BESIDE)
    return floats(normal * np.nan_to_num(own or EDGE_PRECISION) / (normal @ normal or 1.0))


def turned(slopes: Array, kept: Array, edge: Array) -> Array:
    """The new axes as columns in the old, the steepest first.

    Those that are not `kept` turn to the gradient; but one crosses the `edge`, if there is one, at a right angle.
    """
    basis, free = np.eye(len(slopes)), np.flatnonzero(~kept)
    if len(free) > 1 and (leading := [own[free] for own in (edge, slopes) if own[free].any()]):
        # A net is most even in its first coordinates, so the further axes follow the inputs in order of effect.
        by_effect = np.eye(len(free))[:, np.argsort(-np.abs(slopes[free]), kind="stable")]
        basis[np.ix_(free, free)] = np.linalg.qr(np.column_stack([*leading, by_effect]))[0]
    return basis[:, np.argsort(-np.abs(slopes @ basis), kind="stable")]
