"""Parts that differ in their flaw, C and toughness, through inspections and repairs.

Each value of C is a member, which carries all toughnesses at once. Failure is counted as the
gain, between inspections, of what lies beyond the limit or has been removed, so the density is
never cut at the limit and stays smooth.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cache, cached_property

import numpy as np

from fpsolve.distributions import Limit, Uncertain, at_score, corners, is_random, median
from fpsolve.fatigue.equations import CrackModel
from fpsolve.pde.equation import Dynamics
from fpsolve.quadrature import Array, floats
from fpsolve.risk.cohort import Cohort, Layout, Member, Slice
from fpsolve.risk.fracture import FAR
from fpsolve.risk.initiation import Initiation
from fpsolve.risk.overload import Overload, rate_table
from fpsolve.risk.part import Part
from fpsolve.risk.scatter import Kernel, lattice, score_range, speed_at, trapezoid_weights


@dataclass(frozen=True)
class Resolution:
    """Spacings of the scores of C and of the toughness, nodes over their first guess, and steps per time."""

    material: float
    toughness: float
    fineness: float = 1.0
    steps: int = 1


@dataclass(frozen=True)
class Schedule:
    """Times, in stages that each begin and end with an inspection, and those at which to keep the density."""

    stages: tuple[Array, ...]
    kept: Array

    @property
    def times(self) -> Array:
        return np.concatenate(self.stages)


@dataclass
class Tally:
    """Q and f at each time, and the shares found at each inspection, with toughness on the last axis."""

    failed: Array
    density: Array
    found: Array
    mass_error: float = 0.0
    slices: list[Slice] = field(default_factory=list)
    """The density of each cohort in each stage."""
    missed: list[Slice] = field(default_factory=list)
    """The same just after each inspection, before any repair."""


class Population:
    def __init__(self, part: Part, limit: Limit, model: CrackModel, until: float, tolerance: float) -> None:
        self.part, self.limit, self.model, self.until, self.tolerance = part, limit, model, until, tolerance
        self.inspections = part.inspection.times(until) if part.inspection else np.empty(0)
        self.repaired = part.inspection.repaired if part.inspection and len(self.inspections) else None
        toughness = part.fracture.toughness if part.fracture and part.overload else None
        # A repaired part keeps its limit, and a kernel needs a level to aim at. Else one reading serves all limits.
        by_column = self.repaired is not None or is_random(part.coefficient)
        self._averaged_limit = None if by_column or isinstance(limit, int | float) else limit
        self.toughness_varies = is_random(toughness) or (is_random(limit) and by_column)
        self.initiation: Initiation | None = None
        if part.initiation and part.initiation.combine == "sequential" and part.inspection:
            self.initiation = part.initiation
        self.dynamics: Callable[[float], Dynamics] = cache(lambda speed: model.dynamics(speed=speed))
        self._rate_table = cache(self._rates)
        self.layouts = [self._layout(part.initial, self.initiation is not None)]
        if self.repaired is not None:
            self.layouts.append(self._layout(self.repaired, False))
        # A point that noise has spread over the gap between members needs no help.
        blurred = [
            isinstance(layout.start, int | float) and self._blend(layout.start) > 0.4 and not self.initiation
            for layout in self.layouts
        ]
        sharp = (layout.sharp and not blur for layout, blur in zip(self.layouts, blurred, strict=True))
        self.smeared = is_random(part.coefficient) and any(sharp)
        self.nodes = 0

    def first_resolution(self) -> Resolution:
        scale = (self.tolerance / 1e-3) ** (1 / 8)
        material = (0.35 if self.smeared else min(0.75 if len(self.inspections) else 0.9, self._blend())) * scale
        material = min(material, 0.8)  # Any wider, and the lattices that check it are so coarse that it is halved.
        return Resolution(material, 0.5 if is_random(self.limit) else 0.95 * scale, 0.65 if self.part.overload else 1.0)

    def material_scores(self, spacing: float) -> Array:
        return lattice(spacing, self.tolerance, 1) if is_random(self.part.coefficient) else np.zeros(1)

    def toughness_scores(self, spacing: float) -> Array:
        return lattice(spacing, self.tolerance, -1) if self.toughness_varies else np.zeros(1)

    def kernel(self, score: float, spacing: float) -> Kernel | None:
        coefficient = self.part.coefficient
        return (
            Kernel(coefficient, score, spacing) if self.smeared and not isinstance(coefficient, int | float) else None
        )

    def follow(self, score: float, kernel: Kernel | None, resolution: Resolution, schedule: Schedule) -> Tally:
        """One member, from the start to the end."""
        scores = self.toughness_scores(resolution.toughness)
        active = score**2 * (score > 0) + scores**2 * (scores < 0) <= (score_range(self.tolerance)[1] + 0.5) ** 2
        active |= scores == 0
        member = self._member(score, kernel, resolution, active)
        weights = trapezoid_weights(scores)[active]
        cohorts = [Cohort(member, self.layouts[0], 0.0, resolution.fineness, self.initiation)]
        cohorts[0].add(np.full(1, float(self.initiation is None)), 0.0)
        failed, density, found, before = [], [], [], np.zeros(len(weights))
        tally = Tally(*np.zeros((3, 0)))
        for stage, times in enumerate(schedule.stages):
            gained, flow = np.zeros((2, len(times), len(weights)))
            kept = times[np.isin(times, schedule.kept) & ((times > times[0]) | (stage == 0))]
            for cohort in cohorts:
                self.nodes = max(self.nodes, cohort.grid.nodes)
                more, faster, solved = cohort.advance(times, resolution.steps)
                gained, flow = gained + more, flow + faster
                tally.slices.append(cohort.slice(solved, kept, weights))
            failed.append(before + gained)
            density.append(flow)
            before = failed[-1][-1]
            if stage < len(self.inspections):
                found.append(self._inspect(cohorts, times[-1:], weights, tally) + 0 * before)
                self._repair(cohorts, found[-1], times[-1], resolution)
        tally.mass_error = sum(cohort.mass_error for cohort in cohorts)
        tables = np.concatenate(failed), np.concatenate(density), floats(found).reshape(-1, len(weights))
        tally.failed, tally.density, tally.found = (_widen(table, active) for table in tables)
        return tally

    def _inspect(self, cohorts: list[Cohort], time: Array, weights: Array, tally: Tally) -> Array:
        assert self.part.inspection is not None
        found = np.zeros(1)
        for cohort in cohorts:
            found = found + cohort.inspect(self.part.inspection.miss(cohort.lengths(time[0])), time[0])
            tally.missed.append(cohort.slice(cohort.instant(cohort.q, time[0]), time, weights))
        return found

    def _repair(self, cohorts: list[Cohort], found: Array, time: float, resolution: Resolution) -> None:
        """Smooth repairs all share one grid. Each sharp one needs a frame, or a kernel, of its own age."""
        if self.repaired is not None:
            if len(cohorts) == 1 or self.layouts[1].sharp:
                cohorts.append(Cohort(cohorts[0].member, self.layouts[1], time, resolution.fineness))
            cohorts[-1].add(found, time)

    def _member(self, score: float, kernel: Kernel | None, resolution: Resolution, active: Array) -> Member:
        speed = float(speed_at(self.part.coefficient, score))
        dynamics, columns = self.dynamics(speed), 1
        scores = self.toughness_scores(resolution.toughness)[active]
        lengths = at_score(self.limit, np.minimum(scores, FAR) if is_random(self.limit) else np.zeros(1))
        if self._averaged_limit is not None:
            lengths = at_score(self.limit, [-8.0, FAR])
        if self.part.overload is not None:
            levels, log_rates = self._rate_table(resolution.toughness, resolution.fineness)
            log_rates = log_rates[active] if len(log_rates) > 1 else log_rates
            removal = Overload.of(dynamics.coordinate.z(levels), log_rates, 2 * speed * self.until)
            dynamics, columns = replace(dynamics, removal=removal), len(log_rates)
        limits = np.maximum(dynamics.coordinate.z(lengths), -1e30)
        return Member(dynamics, speed, limits, columns, self.until, kernel, self._averaged_limit)

    def _rates(self, spacing: float, fineness: float) -> tuple[Array, Array]:
        assert self.part.fracture is not None
        toughness = self.part.fracture.toughness
        values = at_score(toughness, self.toughness_scores(spacing) if is_random(toughness) else np.zeros(1))
        step = 0.002 * np.sqrt(self.tolerance / 1e-3) / fineness**2
        return rate_table(self.part, values, self.dynamics(1.0).coordinate, self.until, step)

    @cached_property
    def _front(self) -> tuple[float, float]:
        """The damage over which the rate of fracture grows by e, and how far below the limit it starts to count."""
        if self.part.overload is None:
            return np.inf, 0.0
        coordinate = self.dynamics(1.0).coordinate
        lengths, log_rates = self._rate_table(1.0, 1.0)
        z, limit = coordinate.z(lengths), float(coordinate.z(median(self.limit)))
        table = Overload.of(z, log_rates, self.until)
        middle = table.log_integrals[np.abs(self.toughness_scores(1.0)).argmin() if len(log_rates) > 1 else 0]
        cut = np.interp([-3.0, 0.0], middle, table.z)
        begins = np.interp(np.log(1e-3), table.log_integrals.max(axis=0), table.z)
        return float(np.diff(cut)[0] / 3) if cut[1] < limit and cut[1] > cut[0] else np.inf, max(limit - begins, 0.0)

    def _widths(self, start: Uncertain) -> tuple[Array, Array, Array]:
        """At scores of the start that lie below the limit: the score, the damage per unit score, the damage to go."""
        dynamics, scores = self.dynamics(1.0), np.arange(-0.5, 6.6, 0.5)
        limit = float(dynamics.coordinate.z(median(self.limit)))
        z = np.minimum(dynamics.coordinate.z(at_score(start, scores)), limit + 1e30)
        below = np.append(True, z[2:] < limit)
        to_go = np.abs(limit - z[1:])
        noise = dynamics.coefficients(floats([z[1], limit]), floats(0.0))[1].max()
        return scores[1:][below], np.hypot(np.diff(z) / 0.5, np.sqrt(noise * to_go))[below], to_go[below]

    def _blend(self, start: Uncertain | None = None) -> float:
        """The spacing in the score of C at which neighbouring members overlap."""
        scatter = float(np.log(speed_at(self.part.coefficient, 1.0)))
        starts = [layout.start for layout in self.layouts] if start is None else [start]
        ratios = [(widths / to_go).min() for _, widths, to_go in map(self._widths, starts)]
        return float(min(ratios) / max(scatter, 1e-9))

    def _layout(self, start: Uncertain, initiated: bool) -> Layout:
        scores, widths, to_go = self._widths(start)
        rough = isinstance(start, int | float) or bool((corners(start) > 0).any())
        sharp = rough or (is_random(self.part.coefficient) and self._blend(start) < 0.15)
        front, depth = self._front
        scale = (self.tolerance / 1e-3) ** (1 / 8)
        spacing = min((widths * 0.8 / np.maximum(scores, 2.5)).min(), front, self.until / 40) * scale
        reached = to_go[0] if not initiated and isinstance(start, int | float) else min(self.until, 4 * to_go[0])
        spacing = max(spacing, reached / (300 if sharp and is_random(self.part.coefficient) else 1500))
        plain = not (rough or self.part.overload or self.part.inspection)
        return Layout(start, spacing, sharp, depth, max(float(at_score(start, -1.5)), 0.0) if plain else 0.0)


def _widen(table: Array, active: Array) -> Array:
    """Put back, as zeros, the toughnesses that were too rare with this C to follow."""
    wide = np.zeros((len(table), len(active)))
    wide[:, active] = table
    return wide
