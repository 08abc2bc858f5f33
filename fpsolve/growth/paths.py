"""The paths of many cracks, as tables against the share of its life that each has left.

Neighbouring cracks are alike at equal shares, even close to failure, so a table can be read between them. Its nodes are
even in the log-odds of that share. Ages and lives are in usage.
"""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from fpsolve.core.quadrature import TINY, Array, accumulate_in_groups, floats
from fpsolve.growth.integrator import AGE, Steps
from fpsolve.model.response import PartFunction

EDGE = 1e-4
"""The log-odds are of the share plus this, so the nodes crowd no closer to birth or failure than a tenth as much."""

SPAN = float(np.log1p(1 / EDGE))
"""The log-odds run from minus this to plus this."""

FEWEST_PARTS, NODES_PER_PART = 4, 64
"""Each step is cut into parts, over which the logarithms of the length and the hazard are taken as straight. A table
with more nodes gets more of them, as their corners would otherwise show in a density."""

NO_HAZARD = 1e-60
"""Stands for zero in a table of logarithms."""

STEADY = 1e-9
"""A noise that changes by less than this share of itself does so by rounding."""

MOST_GAIN = 10.0
"""A change of phase multiplies the effect of earlier noise by the ratio of the rates, which is held within this."""


class Place(NamedTuple):
    """Where to read the tables: between two nodes of two paths, with the shares of the way to the second of each."""

    first_path: Array
    second_path: Array
    """Each is the flat index of that path's earlier node."""
    along: Array
    across: Array


@dataclass(frozen=True)
class Paths:
    """Each table is shaped (path, node), and is None if the part has no use for it."""

    life: Array
    """Or the age up to which a crack was followed, if it did not fail."""
    fails: Array
    log_length: Array
    mean_noise: Array | None = None
    """ε, averaged from birth."""
    delay: Array | None = None
    """∫ ½ ε d(ln g) from birth: by how much noise in the length has lengthened the mean life (Itô's term)."""
    log_hazard: Array | None = None
    log_mean_hazard: Array | None = None
    """Of the hazard, averaged from birth."""
    log_demand: Array | None = None
    """Of the greatest limit or toughness that the crack has needed so far."""

    @classmethod
    def of(cls, steps: Steps, fails: Array, parts: list[PartFunction], nodes: int, most_hazard: float) -> "Paths":
        """Tabulate the steps of some cracks.

        Parameters
        ----------
        steps : Steps
            Of all the cracks, one after another.
        fails : (crack,) array
            Whether each crack's last step ends in failure.
        parts : list of PartFunction
            For each phase, with the inputs of those cracks.
        nodes : int
            Of each table.
        most_hazard : float
            A path is ended where its cumulative hazard reaches this.
        """
        cuts = max(FEWEST_PARTS, nodes // NODES_PER_PART)
        part, states = parts[0].part, steps.dense(cuts)
        ages = states[AGE]
        life = ages[np.append(np.diff(steps.crack) > 0, True), -1]
        tables = {"log_length": parts[0].measured(states[0], states[1])}
        if part.fracture.overloaded or part.resistance:
            hazards, demands = _along_steps(steps, states, parts)
        if part.fracture.overloaded:
            log_hazards = np.log(hazards + NO_HAZARD)
            cumulative = _running(np.add, np.diff(ages) * _logarithmic_mean(log_hazards), steps.crack)
            tables |= {"log_hazard": log_hazards, "log_mean_hazard": _mean_since_birth(cumulative, ages, hazards)}
            tables["log_mean_hazard"] = np.log(tables["log_mean_hazard"] + NO_HAZARD)
            broken = _age_at(most_hazard, cumulative, ages, steps.crack, len(life))
            life, fails = np.minimum(life, broken), fails | (broken < life)
        if part.resistance:
            log_demands = np.log(demands + TINY)
            tables["log_demand"] = np.maximum(
                log_demands, _running(np.maximum, log_demands[:, 1:], steps.crack, -np.inf)
            )
            tables["log_demand"] = np.maximum(tables["log_demand"], _at_birth(log_demands, steps.crack))
        if steps.noise.any():
            at_start, at_end = steps.noise * _gains(steps) ** 2
            noises = np.linspace(at_start, at_end, cuts + 1, axis=1)
            variances = _running(np.add, np.diff(ages) * (noises[:, 1:] + noises[:, :-1]) / 2, steps.crack)
            tables["mean_noise"] = _mean_since_birth(variances, ages, noises)
            if part.mechanics.ito:
                delays = np.outer(_ito_delays(steps, parts[0], life), np.full(cuts, 1 / cuts))
                tables["delay"] = _running(np.add, delays, steps.crack)
        return cls(life, fails, **_at_nodes(tables, ages, steps.crack, life, nodes))

    @classmethod
    def joined(cls, batches: list["Paths"]) -> "Paths":
        def column(name: str) -> Any:
            given = [getattr(batch, name) for batch in batches]
            if all(table is None for table in given):
                return None
            shapes = (batch.log_length.shape for batch in batches)
            return np.concatenate(
                [np.zeros(shape) if table is None else table for table, shape in zip(given, shapes, strict=True)]
            )

        return cls(**{field.name: column(field.name) for field in fields(cls)})

    @cached_property
    def steady_noise(self) -> bool:
        """Whether the noise is the same all along every path, as it is under a power law."""
        return self.mean_noise is None or bool(np.ptp(self.mean_noise) <= STEADY * self.mean_noise.max())

    @property
    def size(self) -> int:
        """In bytes."""
        return sum(table.nbytes for field in fields(self) if (table := getattr(self, field.name)) is not None)

    def locate(self, first_path: Array, second_path: Array, across: Array, left: Array) -> Place:
        """Return the places of cracks that lie between two paths, and have the share `left` of their lives left."""
        nodes, left = self.log_length.shape[1], left.clip(0, 1)
        position = (np.log((1 + EDGE - left) / (EDGE + left)) + SPAN) * ((nodes - 1) / (2 * SPAN))
        node = np.minimum(position.astype(np.intp), nodes - 2)
        return Place(first_path * nodes + node, second_path * nodes + node, position - node, across)

    @staticmethod
    def read(table: Array, place: Place) -> Array:
        """Return a table's values at some places."""
        flat = table.ravel()
        first, second = flat.take(place.first_path), flat.take(place.second_path)
        first += place.along * (flat[1:].take(place.first_path) - first)
        second += place.along * (flat[1:].take(place.second_path) - second)
        return floats(first + place.across * (second - first))


def _along_steps(steps: Steps, states: Array, parts: list[PartFunction]) -> tuple[Array, Array]:
    """Return the hazard and the demand at some states, shaped (step, point)."""
    hazards, demands = np.zeros((2, *states.shape[1:]))
    for phase in np.unique(steps.phase):
        which = np.flatnonzero(steps.phase == phase)
        part = parts[phase][steps.crack[which]]
        a, c = np.exp(states[:AGE, which].transpose(0, 2, 1))
        # A step that ends at the wall has not broken through. The next one starts there, and has.
        through = steps.states[0, 0, which] >= np.log(part.wall)
        a = np.where(through, part.wall, np.minimum(a, np.nextafter(part.wall, 0)))
        if part.part.fracture.overloaded:
            hazards[which] = part.hazard(a, c).T
        if key := part.part.resistance:
            demands[which] = part.demand(key, a, c).T
    return hazards, demands


def _running(operation: np.ufunc, increments: Array, crack: Array, start: float = 0.0) -> Array:
    """Accumulate increments, shaped (step, part), along each path. The result has a value at each end of each part."""
    within = operation.accumulate(np.column_stack([np.full(len(crack), start), increments]), axis=1)
    at_ends = accumulate_in_groups(operation, within[:, -1], crack)
    before = np.where(np.diff(crack, prepend=-1) > 0, start, np.roll(at_ends, 1))
    return floats(operation(within, before[:, None]))


def _at_birth(values: Array, crack: Array) -> Array:
    """Return, as a column, the first value of the path that each step belongs to."""
    return floats(values[np.diff(crack, prepend=-1) > 0, :1][crack])


def _logarithmic_mean(logs: Array) -> Array:
    """Return the mean between each point and the next of a quantity whose logarithm is straight."""
    drops = np.maximum(np.abs(np.diff(logs)), TINY)
    return floats(np.exp(np.maximum(logs[:, 1:], logs[:, :-1])) * -np.expm1(-drops) / drops)


def _mean_since_birth(integrals: Array, ages: Array, values: Array) -> Array:
    return floats(np.divide(integrals, ages, out=values.copy(), where=ages > 0))


def _age_at(level: float, cumulative: Array, ages: Array, crack: Array, count: int) -> Array:
    """Return the age at which each path's cumulative hazard reaches a level, or infinity."""
    step, point = np.nonzero((cumulative[:, :-1] < level) & (cumulative[:, 1:] >= level))
    before, after = (np.log(cumulative[step, point + side] + NO_HAZARD) for side in (0, 1))
    share = (np.log(level) - before) / (after - before)
    reached = np.full(count, np.inf)
    reached[crack[step]] = ages[step, point] + share * (ages[step, point + 1] - ages[step, point])
    return reached


def _gains(steps: Steps) -> Array:
    """Return by how much a delay in each step has been multiplied at failure, by the changes of phase that follow."""
    changes = (np.diff(steps.phase) > 0) & (np.diff(steps.crack) == 0)
    if not changes.any():
        return np.ones(len(steps.crack))
    before, after = steps.rates[1, :, :-1].sum(axis=0), steps.rates[0, :, 1:].sum(axis=0)
    ratios = np.divide(before, after, out=np.ones(len(before)), where=changes & (after > 0))
    logs = np.append(np.log(ratios.clip(1 / MOST_GAIN, MOST_GAIN)), 0.0)
    return floats(np.exp(accumulate_in_groups(np.add, logs[::-1], steps.crack[::-1])[::-1]))


def _ito_delays(steps: Steps, part: PartFunction, life: Array) -> Array:
    """Return what each step adds to the delay."""
    rates, lengths = part.measured(*steps.rates.swapaxes(0, 1)), part.measured(steps.states[:, 0], steps.states[:, 1])
    growing = (rates > 0).all(axis=0) & (steps.states[0, AGE] < life[steps.crack])
    rises = np.diff(np.log(np.where(growing, rates, 1.0)) + lengths, axis=0)[0] * growing
    delays, durations = steps.noise.mean(axis=0) / 2 * rises, np.diff(steps.states[:, AGE], axis=0)[0]
    # Where a step is over sooner than its own delay, the crack has run away, and its noise is moot.
    remaining = life[steps.crack] - steps.states[0, AGE]
    delays = np.clip(delays, -np.maximum(durations, remaining) / 2, np.maximum(durations, remaining).clip(0))
    return floats(delays * growing)


def _at_nodes(tables: dict[str, Array], ages: Array, crack: Array, life: Array, nodes: int) -> dict[str, Array]:
    """Interpolate values at the points of some steps to the nodes of each path."""
    odds = np.exp(np.linspace(-SPAN, SPAN, nodes))
    spent = (odds * (1 + EDGE) - EDGE) / (1 + odds)
    # Each path has a range of its own, so that one call serves them all. The last point sets the scale.
    followed = ages[np.append(np.diff(crack) > 0, True), -1] + TINY
    known = 2 * crack[:, None] + ages / followed[crack, None]
    wanted = 2 * np.arange(len(life))[:, None] + spent.clip(0, 1) * (life / followed)[:, None]
    position = np.interp(wanted, known.ravel(), np.arange(known.size, dtype=float))
    before = position.astype(np.intp)
    share = position - before
    flat = {name: np.append(table, table[-1, -1]) for name, table in tables.items()}
    return {name: table.take(before) + share * np.diff(table).take(before) for name, table in flat.items()}
