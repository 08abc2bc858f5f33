"""Each random input's mean normal score among a population's failures."""

from dataclasses import replace

from fpsolve.core.passage.sensitivities import SHIFT, Sensitivities, log_slope
from fpsolve.model.part import FLAW
from fpsolve.population.engine import Engine
from fpsolve.population.estimate import CurveEstimate
from fpsolve.population.solution import Design


def sensitivities(engine: Engine, estimate: CurveEstimate) -> Sensitivities:
    """Return the mean scores at the times of an estimate.

    What the axes give is summed with the samples. The flaw and the resistance also vary within a sample. Their mean
    score there is the slope of ln Q against a shift of that score, which takes one more coarse solution for each.
    """
    axes, part = engine.pilot.axes, engine.part
    scores = axes.scores(estimate.finest.mean_scores)
    std_within_sample = {}
    if FLAW in scores and not part.timed_initiation:
        std_within_sample[FLAW] = axes.flaw_score_std
    if part.resistance and part.resistance not in scores:
        std_within_sample[part.resistance] = 1.0
    coarse = estimate.solutions[0]
    if std_within_sample and coarse.design.points > Design.points:
        coarse = engine.solve(replace(coarse.design, points=Design.points))
    for key, std in std_within_sample.items():
        shifted = engine.solve(replace(coarse.design, shifts={key: SHIFT * std}))
        slope = log_slope(coarse.failed * coarse.clear, shifted.failed * shifted.clear)
        scores[key] = scores.get(key, 0.0) + std * slope
    return Sensitivities.of(estimate.curve.probabilities.failed, scores)
