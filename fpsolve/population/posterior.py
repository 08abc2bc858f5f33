"""What the readings from service say of each random input, and how well the case foresaw them.

Both come from marching the first generation as far as the last reading. What is then in service in a sample is the
likelihood of that sample. The flaw and the resistance vary within a sample, so their moments take further marches, in
which each crack is weighted by a power of that input. None of this is under error control.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fpsolve.core.distributions import normal_density
from fpsolve.core.quadrature import Array, floats
from fpsolve.model.part import FLAW
from fpsolve.model.scatter import RandomInput, Update
from fpsolve.population.engine import WEIGHTED_SCORES, Engine
from fpsolve.population.estimate import CurveEstimate, richardson_weight
from fpsolve.population.solution import Design

POWERS = np.arange(1, 3)
"""The moments that give a mean and a standard deviation."""

HERMITE_NODES = 16
"""The nodes of the rule over a score that no axis carries. They give a lognormal's moments to 1e-8 if sigma < 1."""


class Foresight(NamedTuple):
    """How well a case foresaw its readings.

    Attributes
    ----------
    found : float
        The chance that a part is whole at the first reading, and that the inspections up to then go as they did.
    shorter, longer : (reading,) arrays
        The chance of a reading as short as each, and of one as long, given all that went before it.
    """

    found: float
    shorter: Array
    longer: Array


def foresight(engine: Engine, estimate: CurveEstimate) -> Foresight:
    """Return the predictive probabilities of the readings, for which the coarsest solution is enough."""
    samples, history = engine.history(replace(estimate.solutions[0].design, region=None, points=Design.points))
    tails = history.tails @ samples.weights
    shorter, longer = tails.T / tails.sum(axis=1)
    return Foresight(float(tails[0].sum()), shorter, longer)


def updates(engine: Engine, estimate: CurveEstimate) -> dict[str, Update]:
    """Return each random input before and after the readings, by its key, from the two finest solutions."""
    coarse, fine = estimate.solutions[-2:]
    rough, better = (_posterior(engine, solution.design) for solution in (coarse, fine))
    weights = normal_density(WEIGHTED_SCORES) / normal_density(WEIGHTED_SCORES).sum()
    updated = {}
    for key, random_input in sorted(engine.part.random_inputs.items()):
        mean_before, variance_before = _central(random_input.at(WEIGHTED_SCORES) ** POWERS[:, None] @ weights)
        mean, variance = better[key] + richardson_weight(coarse, fine) * (better[key] - rough[key])
        std_before, std = np.sqrt(np.maximum([variance_before, variance], 0.0))
        updated[key] = Update(float(mean_before), float(std_before), float(mean), float(std))
    return updated


def _posterior(engine: Engine, design: Design) -> dict[str, Array]:
    """Return the mean and the variance of each random input, as one design gives them."""
    axes, part = engine.pilot.axes, engine.part
    samples, history = engine.history(design)
    evidence = history.in_service @ samples.weights
    weights = history.in_service * samples.weights / evidence
    scores = axes.scores(samples.scores)
    moments = {}
    for key, random_input in part.random_inputs.items():
        if key not in scores or (key == FLAW and not part.timed_initiation):
            weighted = [engine.history(replace(design, weighting=(key, power)))[1] for power in POWERS.tolist()]
            raw = floats([own.in_service for own in weighted]) @ samples.weights / evidence
        else:
            explained = (axes.loadings[axes.keys.index(key)] ** 2).sum()
            raw = _within_samples(random_input, scores[key], np.sqrt(max(1 - explained, 0.0))) @ weights
        moments[key] = _central(raw)
    return moments


def _within_samples(random_input: RandomInput, scores: Array, std: float) -> Array:
    """Return an input's first two moments in each sample, shaped (2, sample).

    Factors of the speed share one axis. The rest of each one's score, with the standard deviation `std`, changes
    nothing that is seen, so the readings leave it as it was.
    """
    nodes, weights = np.polynomial.hermite_e.hermegauss(HERMITE_NODES)
    values = random_input.at(scores[:, None] + std * nodes)
    return floats(values ** POWERS[:, None, None] @ weights / weights.sum())


def _central(raw: Array) -> Array:
    """Return the mean and the variance from the first two moments."""
    return floats([raw[0], raw[1] - raw[0] ** 2])
