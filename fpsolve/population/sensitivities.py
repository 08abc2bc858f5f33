"""Each random input's mean normal score among a population's failures."""

from dataclasses import replace

from fpsolve.core.passage.sensitivities import SHIFT, Sensitivities, log_slope
from fpsolve.model.part import FLAW
from fpsolve.population.engine import Engine
from fpsolve.population.estimate import Estimate
from fpsolve.population.solution import Design


def sensitivities(engine: Engine, estimate: Estimate) -> Sensitivities:
    axes, part, finest = engine.pilot.axes, engine.part, estimate.solutions[-1]
    scores = dict(zip(axes.keys, axes.loadings @ finest.mean_scores.T, strict=True))
    freedoms = {FLAW: axes.flaw_freedom} if FLAW in scores and not part.timed_initiation else {}
    if part.resistance and part.resistance not in scores:
        freedoms[part.resistance] = 1.0
    coarse = estimate.solutions[0]
    if freedoms and coarse.design.points > Design.points:
        coarse = engine.solve(replace(coarse.design, points=Design.points))
    for key, freedom in freedoms.items():
        moved = engine.solve(replace(coarse.design, shifts={key: SHIFT * freedom}))
        scores[key] = scores.get(key, 0.0) + freedom * log_slope(
            coarse.failed * coarse.clear, moved.failed * moved.clear
        )
    return Sensitivities.of(estimate.curve.probabilities.failed, scores)
