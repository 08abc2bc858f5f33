"""Turning the integrator's steps into the tables of `growth.paths`.

Each step is cut into equal substeps. Every quantity is first evaluated at their ends, in an array shaped (step, point),
and then interpolated to the nodes of its path. Throughout, `crack` is the sorted (step,) array that says which crack
took each step, and `ages` is the (step, point) array of ages.
"""

import numpy as np

from fpsolve.core.quadrature import TINY, Array, accumulate_in_groups, floats
from fpsolve.growth.integrator import AGE, LOG_A, LOG_C, Steps
from fpsolve.growth.paths import Paths, fractions_spent
from fpsolve.model.response import PartFunction

FEWEST_SUBSTEPS, NODES_PER_SUBSTEP = 4, 64
"""The logarithms of the length and the hazard are taken as linear within a substep. A table with more nodes gets more
substeps, as their corners would otherwise show in a density."""

NO_HAZARD = 1e-60
"""This stands for a hazard of zero in a table of logarithms."""

MOST_GAIN = 10.0
"""A change of phase multiplies the effect of earlier noise by the ratio of the growth rates. The ratio is held within
this factor of 1, because near a threshold it could be anything."""


def tabulate_paths(steps: Steps, fails: Array, parts: list[PartFunction], nodes: int, most_hazard: float) -> Paths:
    """Tabulate the paths of some cracks.

    Parameters
    ----------
    steps : Steps
        The steps of all the cracks, sorted by crack.
    fails : (crack,) bool array
        Whether each crack's last step ends in failure.
    parts : list of PartFunction
        The part in each phase, with the inputs of those cracks.
    nodes : int
        The number of nodes on each path.
    most_hazard : float
        A path ends in failure where its cumulative hazard reaches this.

    Returns
    -------
    Paths
        With those tables that the part needs.
    """
    part, crack = parts[0].part, steps.crack
    substeps = max(FEWEST_SUBSTEPS, nodes // NODES_PER_SUBSTEP)
    states = steps.dense_output(substeps)
    ages = states[AGE]
    life = _at_end_of_path(ages, crack)
    tables = {"log_length": parts[0].measured(states[LOG_A], states[LOG_C])}

    if part.fracture.overloaded or part.resistance:
        hazards, demands = _hazards_and_demands(steps, states, parts)

    if part.fracture.overloaded:
        log_hazards = np.log(hazards + NO_HAZARD)
        cumulative = _accumulate(np.add, np.diff(ages) * _logarithmic_mean(log_hazards), crack)
        tables["log_hazard"] = log_hazards
        tables["log_mean_hazard"] = np.log(_mean_since_birth(cumulative, ages, hazards) + NO_HAZARD)
        surely_broken = _age_at_cumulative_hazard(most_hazard, cumulative, ages, crack)
        fails = fails | (surely_broken < life)
        life = np.minimum(life, surely_broken)

    if part.resistance:
        tables["log_demand"] = _greatest_so_far(np.log(demands + TINY), crack)

    if steps.noise.any():
        tables["mean_noise"] = _mean_noise(steps, ages)
        if part.mechanics.ito:
            delays = np.outer(_ito_delays(steps, parts[0], life), np.full(substeps, 1 / substeps))
            tables["delay"] = _accumulate(np.add, delays, crack)

    return Paths(life, fails, **_interpolate_to_nodes(tables, ages, crack, life, nodes))


def _hazards_and_demands(steps: Steps, states: Array, parts: list[PartFunction]) -> tuple[Array, Array]:
    """Evaluate the part's failure criteria along the steps.

    Parameters
    ----------
    steps : Steps
        The steps.
    states : (3, step, point) array
        The states within them.
    parts : list of PartFunction
        The part in each phase.

    Returns
    -------
    hazards : (step, point) array
        The rate of fracture by overloads, or zeros if there are none.
    demands : (step, point) array
        The least limit or toughness that bears the crack, or zeros if neither is random.
    """
    hazards, demands = np.zeros((2, *states.shape[1:]))
    for phase in np.unique(steps.phase):
        in_phase = np.flatnonzero(steps.phase == phase)
        function = parts[phase][steps.crack[in_phase]]
        # The part function wants its cracks on the last axis.
        a, c = np.exp(states[:AGE, in_phase].transpose(0, 2, 1))
        # A step that ends at the wall has not broken through. The next one starts there, and has.
        through = steps.states[0, LOG_A, in_phase] >= np.log(function.wall)
        a = np.where(through, function.wall, np.minimum(a, np.nextafter(function.wall, 0)))
        if function.part.fracture.overloaded:
            hazards[in_phase] = function.hazard(a, c).T
        if key := function.part.resistance:
            demands[in_phase] = function.demand(key, a, c).T
    return hazards, demands


def _is_first_step(crack: Array) -> Array:
    return np.diff(crack, prepend=-1) > 0


def _at_end_of_path(values: Array, crack: Array) -> Array:
    """Return the (crack,) array of the last value on each path, from (step, point) values."""
    is_last_step = np.append(np.diff(crack) > 0, True)
    return floats(values[is_last_step, -1])


def _accumulate(operation: np.ufunc, increments: Array, crack: Array, start: float = 0.0) -> Array:
    """Accumulate along each path, starting afresh with each crack.

    Parameters
    ----------
    operation : ufunc
        `np.add` or `np.maximum`.
    increments : (step, point - 1) array
        What each substep contributes.
    crack : (step,) int array
        The crack that took each step.
    start : float
        The value at birth, which must be the operation's identity.

    Returns
    -------
    (step, point) array
        The running result at both ends of every substep.
    """
    within_step = operation.accumulate(np.column_stack([np.full(len(crack), start), increments]), axis=1)
    after_step = accumulate_in_groups(operation, within_step[:, -1], crack)
    before_step = np.where(_is_first_step(crack), start, np.roll(after_step, 1))
    return floats(operation(within_step, before_step[:, None]))


def _greatest_so_far(values: Array, crack: Array) -> Array:
    """Return the running maximum of (step, point) values along each path."""
    at_birth = values[_is_first_step(crack), :1][crack]
    since_birth = _accumulate(np.maximum, values[:, 1:], crack, -np.inf)
    return floats(np.maximum(np.maximum(values, since_birth), at_birth))


def _logarithmic_mean(logs: Array) -> Array:
    """Return the mean over each substep of a quantity that changes exponentially, from its (step, point) logarithms."""
    change = np.maximum(np.abs(np.diff(logs)), TINY)
    larger = np.exp(np.maximum(logs[:, 1:], logs[:, :-1]))
    return floats(larger * -np.expm1(-change) / change)


def _mean_since_birth(integrals: Array, ages: Array, values: Array) -> Array:
    """Divide the integrals of some values by the age. At birth the mean is the value itself."""
    return floats(np.divide(integrals, ages, out=values.copy(), where=ages > 0))


def _age_at_cumulative_hazard(level: float, cumulative: Array, ages: Array, crack: Array) -> Array:
    """Return the (crack,) ages at which the (step, point) cumulative hazard reaches a level, or infinity."""
    step, point = np.nonzero((cumulative[:, :-1] < level) & (cumulative[:, 1:] >= level))
    before = np.log(cumulative[step, point] + NO_HAZARD)
    after = np.log(cumulative[step, point + 1] + NO_HAZARD)
    fraction = (np.log(level) - before) / (after - before)
    reached = np.full(crack[-1] + 1, np.inf)
    reached[crack[step]] = ages[step, point] + fraction * (ages[step, point + 1] - ages[step, point])
    return reached


def _mean_noise(steps: Steps, ages: Array) -> Array:
    """Return the (step, point) mean of ε since birth, with each step weighted by its effect on the age at failure."""
    at_start, at_end = steps.noise * _gains(steps) ** 2
    noises = np.linspace(at_start, at_end, ages.shape[1], axis=1)
    variances = _accumulate(np.add, np.diff(ages) * (noises[:, 1:] + noises[:, :-1]) / 2, steps.crack)
    return _mean_since_birth(variances, ages, noises)


def _gains(steps: Steps) -> Array:
    """Return the (step,) factors by which later changes of phase multiply a delay that arises in each step.

    A crack that is a little short when its growth rate halves needs twice as long to make that length up.
    """
    phase_changes = (np.diff(steps.phase) > 0) & (np.diff(steps.crack) == 0)
    if not phase_changes.any():
        return np.ones(len(steps.crack))
    before = steps.rates[1, :, :-1].sum(axis=0)
    after = steps.rates[0, :, 1:].sum(axis=0)
    ratios = np.divide(before, after, out=np.ones(len(before)), where=phase_changes & (after > 0))
    log_ratios = np.append(np.log(ratios.clip(1 / MOST_GAIN, MOST_GAIN)), 0.0)
    summed_from_failure = accumulate_in_groups(np.add, log_ratios[::-1], steps.crack[::-1])
    return floats(np.exp(summed_from_failure[::-1]))


def _ito_delays(steps: Steps, part: PartFunction, life: Array) -> Array:
    """Return Itô's term, ∫ ½ ε d(ln g), over each step.

    Parameters
    ----------
    steps : Steps
        The steps.
    part : PartFunction
        It says which tip is measured.
    life : (crack,) array
        The age at which each path ends.

    Returns
    -------
    (step,) array
        The delay, which is zero in a step where the measured tip is arrested or the path has already ended.
    """
    rates = part.measured(steps.rates[:, LOG_A], steps.rates[:, LOG_C])
    log_lengths = part.measured(steps.states[:, LOG_A], steps.states[:, LOG_C])
    start_age, end_age = steps.states[:, AGE]
    remaining = life[steps.crack] - start_age
    growing = (rates > 0).all(axis=0) & (remaining > 0)

    log_growth = np.log(np.where(growing, rates, 1.0)) + log_lengths
    delays = steps.noise.mean(axis=0) / 2 * (log_growth[1] - log_growth[0])
    # A delay longer than the life that remains means that the crack has run away, and its noise no longer matters.
    bound = np.maximum(end_age - start_age, remaining)
    return floats(np.clip(delays, -bound / 2, bound.clip(0)) * growing)


def _interpolate_to_nodes(
    tables: dict[str, Array], ages: Array, crack: Array, life: Array, nodes: int
) -> dict[str, Array]:
    """Interpolate tables linearly in age, from the points within the steps to the nodes of each path.

    Parameters
    ----------
    tables : dict of str to (step, point) array
        The values.
    ages : (step, point) array
        The age at each point.
    crack : (step,) int array
        The crack that took each step.
    life : (crack,) array
        The age of each path's last node. It may come before the path's last point.
    nodes : int
        The number of nodes on each path.

    Returns
    -------
    dict of str to (crack, node) array
        The same tables at the nodes.
    """
    # The ages of path i are mapped onto [2i, 2i + 1], so that one call of `interp` serves all the paths.
    last_age = _at_end_of_path(ages, crack) + TINY
    at_points = 2 * crack[:, None] + ages / last_age[crack, None]
    at_nodes = 2 * np.arange(len(life))[:, None] + fractions_spent(nodes) * (life / last_age)[:, None]
    position = np.interp(at_nodes, at_points.ravel(), np.arange(at_points.size, dtype=float))
    index = position.astype(np.intp)
    fraction = position - index

    def interpolated(table: Array) -> Array:
        flat = np.append(table, table[-1, -1])
        return floats(flat.take(index) + fraction * np.diff(flat).take(index))

    return {name: interpolated(table) for name, table in tables.items()}
