"""What the rest of the package may ask of the population engine. Nothing outside knows its samples or its cells."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from fpsolve.core.passage.curve import Curve
from fpsolve.core.passage.sensitivities import Sensitivities
from fpsolve.core.quadrature import Array, floats
from fpsolve.growth.crack import Crack
from fpsolve.model.part import LIMIT, TOUGHNESS, Part
from fpsolve.model.scatter import Update
from fpsolve.pde.history import Snapshots
from fpsolve.population import control, lengths, posterior
from fpsolve.population.engine import Engine
from fpsolve.population.estimate import CurveEstimate
from fpsolve.population.goal import Goal
from fpsolve.population.sensitivities import sensitivities
from fpsolve.population.solution import Design
from fpsolve.population.timeline import Timeline


@dataclass(frozen=True)
class Solved:
    """A population under one schedule. Its lengths and sensitivities take further solves, and are found on request."""

    _engine: Engine
    _estimate: CurveEstimate
    error: float
    """The relative tolerance that the solution meets."""

    @property
    def curve(self) -> Curve:
        return self._estimate.curve

    @property
    def inspection_times(self) -> Array:
        return floats([visit.time for visit in self._estimate.finest.design.timeline.visits])

    @property
    def found(self) -> Array:
        """The share of all parts in which each inspection finds a crack."""
        return self._estimate.found

    @property
    def diagnostics(self) -> dict[str, Any]:
        """How finely the population was solved, under the names that a report gives."""
        finest = self._estimate.finest
        scores = self._engine.pilot.axes.scores(finest.samples.scores)
        counts = {key: len(np.unique(column)) for key, column in scores.items()}
        return {
            "grid": "fixed",
            "nodes": finest.cells,
            "times": len(self.curve.times),
            "rows": len(finest.samples.weights),
            "resolution": finest.design.resolution,
            "values_of_C": counts.get("material.C", 1),
            "values_of_toughness": max(counts.get(key, 1) for key in (TOUGHNESS, LIMIT)),
            "mass_error": finest.mass_error,
        }

    def densities(self, times: Array, limit: float) -> tuple[Snapshots, Snapshots]:
        """Return the density of length up to a limit: at even times and at some others, and after each inspection."""
        return lengths.densities(self._engine, self._estimate, times, limit)

    def moments(self, times: Array) -> Array:
        """Return even times and some others, the mean length and its standard deviation, shaped (3, time)."""
        return lengths.moments(self._engine, self._estimate, times)

    def sensitivities(self) -> Sensitivities:
        return sensitivities(self._engine, self._estimate)

    def updates(self) -> dict[str, Update]:
        """Return each random input before and after the part's readings."""
        return posterior.updates(self._engine, self._estimate)

    def foresight(self) -> posterior.Foresight:
        """Return how well the case foresaw the part's readings."""
        return posterior.foresight(self._engine, self._estimate)


class Population:
    """The parts of one kind, up to a horizon.

    It keeps the paths of their cracks, which no schedule changes. So each method takes a `part` that may differ from
    the crack's own in the times of its inspections.
    """

    def __init__(self, crack: Crack, until: float) -> None:
        self._engine = Engine(crack, until)

    def solve(self, part: Part, until: float, goal: Goal) -> Solved:
        """Return the solution that meets a goal, or else the best that the limits on work allow."""
        best = control.solve(self._engine, Timeline.of(part, until, goal.at), goal)
        return Solved(self._engine, best.estimate, best.promised_error)

    def forecast(self, part: Part, times: Array, resolutions: tuple[int, ...] = (2, 3)) -> Curve:
        """Return the curve up to the last of some rising times, from coarse solutions and with no control of its error.

        A search uses this for its trials, and then checks its answer with `solve`.
        """
        return self.trial(part, times, resolutions).curve

    def trial(self, part: Part, times: Array, resolutions: tuple[int, ...] = (2, 3)) -> Solved:
        """Return the solution behind a `forecast`, which also has the shares that inspections find."""
        timeline = Timeline.of(part, float(times[-1]), times.tolist(), gaps=1)
        solutions = [self._engine.solve(Design(timeline, resolution)) for resolution in resolutions]
        return Solved(self._engine, CurveEstimate.of(solutions), np.inf)
