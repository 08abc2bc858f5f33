"""The solves along one line through the parameters' normal scores, and the integrals over that line."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, softmax

from fpsolve.core.distributions import Normal, masses_between, normal_density
from fpsolve.core.errors import ToleranceError
from fpsolve.core.quadrature import Array, floats
from fpsolve.mixture.conditional import Conditional
from fpsolve.mixture.interpolant import HIGHEST_COUNT, RULE_ERROR, Rule, interpolate

Solve = Callable[[Array], Conditional | None]
"""It solves at some normal scores, shaped (parameter,). It returns None for a rare value that has no solution."""

FIRST_REACH = 4
"""A line starts with a node at each whole score up to this, which leaves 3e-5 in each tail."""
FARTHEST = 12.0
"""It is never extended beyond this score, whose tail is under the lowest floor."""
NARROWEST_GAP, NARROWEST_MARGIN = 1e-9, 0.1
"""A narrower gap is not halved, nor is a narrower margin between the last node and a value that has no solution."""
SAFETY_FACTORS = {HIGHEST_COUNT - 1: 4.0, HIGHEST_COUNT - 2: 0.5}
"""The error is the larger of these multiples of the changes with fewer nodes in each polynomial. The first covers a
kink in the probit, and the second a place where the first change happens to vanish."""
JUMP = 4.0
"""A gap holds a jump, as `heaviside` of a parameter makes, if it is this many times as steep as its neighbours."""
STATE_COUNT = 4
"""The moments and the shares of the exits are cubics between the nodes, and are compared with parabolas."""
LEAST_SHARE = 1e-9
"""A smaller share of the exits is mostly numerical error, and its logarithm is taken as that of this."""
NONE_REMAIN = 1e-5
"""A line on which less than this remains has no moments, and adds nothing to those of the others."""


@dataclass(frozen=True)
class Integrals:
    """Some integrals over a line, shaped (quantity, time).

    Attributes
    ----------
    values : (quantity, time) array
    gap_errors : (gap, quantity, time) array
        The error of the quadrature in each gap. The first and the last gap are the tails.
    solver_errors : (quantity, time) array
        The error that more solves would not remove.
    """

    values: Array
    gap_errors: Array
    solver_errors: Array


class Line:
    """The solves at origin + z × direction, for some normal scores z."""

    def __init__(self, solve: Solve, origin: Array, direction: Array) -> None:
        self._solve, self.origin, self.direction = solve, origin, direction
        self._solved: dict[float, Conditional] = {}
        self._unsolvable = [-FARTHEST, FARTHEST]
        self._add(0.0)
        for side in (-1, 1):
            for score in range(1, FIRST_REACH + 1):
                if not self._add(float(side * score)):
                    break
        if 0.0 not in self._solved or len(self._solved) < 2:
            raise ToleranceError(
                "the tolerance cannot be met: the result depends on rare values of the parameters at which the "
                "equation has no solution; use distributions that stay clear of them, such as lognormal or uniform ones"
            )

    @property
    def nodes(self) -> Array:
        return floats(sorted(self._solved))

    @property
    def solves(self) -> list[Conditional]:
        return [self._solved[score] for score in sorted(self._solved)]

    @property
    def next_nodes(self) -> Array:
        """The node that would refine each gap, shaped (gap,). It is NaN where there is none."""
        nodes = self.nodes
        middles = np.where(np.diff(nodes) > NARROWEST_GAP, (nodes[:-1] + nodes[1:]) / 2, np.nan)
        margins = np.abs(self._unsolvable - nodes[[0, -1]])
        steps = np.where(margins > NARROWEST_MARGIN, np.minimum(margins / 2, 1.0), np.nan)
        middles[np.isin(middles, self._unsolvable)] = np.nan
        return floats([nodes[0] - steps[0], *middles, nodes[-1] + steps[1]])

    def refine(self, gaps: Array) -> None:
        """Add a node to each of some gaps, given by their indices."""
        for score in self.next_nodes[gaps].tolist():
            self._add(score)

    def _add(self, score: float) -> bool:
        """Solve at a score. If that fails, the line ends short of it. Return whether it succeeded."""
        lowest, highest = self._unsolvable
        conditional = self._solve(self.origin + score * self.direction) if lowest < score < highest else None
        if conditional is not None:
            self._solved[score] = conditional
            return True
        self._unsolvable = [max(lowest, score), highest] if score < 0 else [lowest, min(highest, score)]
        lowest, highest = self._unsolvable
        self._solved = {node: solved for node, solved in self._solved.items() if lowest < node < highest}
        return False

    def probits(self, times: Array) -> Array:
        """Return what `Probit.at` gives for every node, shaped (4, node, time)."""
        return floats(np.stack([solve.probit.at(times) for solve in self.solves], axis=1))

    def passage(self, times: Array, horizon: float) -> Integrals:
        """Integrate Q, f, and Q times the score. The solves go on past the times, to the `horizon`."""
        nodes = self.nodes
        probits, rates, *solver_errors = self.probits(times)

        def by_gap(count: int) -> Array:
            rule = Rule.of(nodes, probits, rates, count)
            failed = rule.failed
            return floats(np.stack([failed, rule.density, failed * rule.scores], axis=1).sum(axis=-1))

        best = by_gap(HIGHEST_COUNT)
        errors = np.max([factor * np.abs(by_gap(count) - best) for count, factor in SAFETY_FACTORS.items()], axis=0)

        # Beside an infinite probit, or across a jump, Q is only known to lie between its values at the gap's ends.
        failed = ndtr(probits)
        masses = _gap_masses(nodes)
        unbridged = np.isinf(probits[:-1]) | np.isinf(probits[1:]) | _jumps(nodes, probits)
        brackets = unbridged * masses[1:-1, None] * np.abs(np.diff(failed, axis=0)) / 2
        errors[1:-1, 0] += brackets
        errors[1:-1, 1] += brackets / np.maximum(horizon - times, np.spacing(horizon))
        # In a tail, Q may be anything from 0 to 1.
        errors[[0, -1], 0] = masses[[0, -1], None] * np.maximum(failed, 1 - failed)[[0, -1]]
        errors[[0, -1], 1] = np.abs(best[[0, -1], 1])

        weighted = floats([*solver_errors, np.zeros(probits.shape)]) * normal_density(nodes)[:, None]
        values = best.sum(axis=0)
        return Integrals(values, errors, np.trapezoid(weighted, nodes, axis=1) + RULE_ERROR * np.abs(values))

    def state(self, times: Array, rows: Array, centres: Array) -> Integrals:
        """Integrate what remains, its first two moments about the `centres`, and what has left by each of three ways.

        The `times`, their `rows` in the tables of the solves, and the `centres` are each shaped (time,).
        """
        probits, rates, *_ = self.probits(times)
        rule = Rule.of(self.nodes, probits, rates, HIGHEST_COUNT)
        best, rough = (
            np.stack([self._state_at(rule, *place, count) for place in enumerate(zip(rows, centres, strict=True))], -1)
            for count in (STATE_COUNT, STATE_COUNT - 1)
        )
        errors = np.abs(best - rough)
        errors[[0, -1]] = np.abs(best[[0, -1]])
        return Integrals(best.sum(axis=0), errors, np.zeros(best.shape[1:]))

    def exits(self, scores: Array, probits: Array, row: int, count: int) -> Array:
        """Return what has left by each way, shaped (point, 3), at scores whose probits are given, shaped (point,)."""
        shares = floats([solve.exit_shares[row] for solve in self.solves])
        # The rest of Q is past a crossing limit, and has not left.
        shares = np.column_stack([shares, 1 - shares.sum(axis=1)])
        taken = (shares > LEAST_SHARE).any(axis=0)
        left = np.zeros((len(scores), shares.shape[1]))
        if taken.any():
            # The logarithm of the odds between two ways is nearly straight in a drift.
            log_shares = interpolate(self.nodes, np.log(np.maximum(shares[:, taken], LEAST_SHARE)), scores, count)
            left[:, taken] = softmax(log_shares, axis=1) * ndtr(probits)[:, None]
        return left[:, :-1]

    def _state_at(self, rule: Rule, time: int, place: tuple[int, float], count: int) -> Array:
        """Return the integrals of `state` over each gap at one time, shaped (gap, quantity)."""
        row, centre = place
        nodes, solves = self.nodes, self.solves
        weights, probits = rule.weights[:, time], rule.probits[:, time]
        used = weights > 0  # Most panels are empty.
        scores, weights, probits = rule.scores[:, time][used], weights[used], probits[used]

        left = self.exits(scores, probits, row, count)
        remaining = 1 - left.sum(axis=1)
        table = floats([solve.moments[row] for solve in solves])
        mean, std = interpolate(nodes, table, scores, count).T
        moments = remaining * floats([np.ones(len(mean)), mean - centre, (mean - centre) ** 2 + std**2])
        if np.isnan(mean).all() and remaining @ weights < NONE_REMAIN:
            moments[1:] = 0.0

        integrands = np.zeros((*used.shape, 6))
        integrands[used] = weights[:, None] * np.hstack([moments.T, left])
        return floats(integrands.sum(axis=1))


def _jumps(nodes: Array, probits: Array) -> Array:
    """Return whether the probit is far steeper in each gap than in both its neighbours, shaped (gap, time)."""
    with np.errstate(invalid="ignore"):
        slopes = np.abs(np.diff(probits, axis=0)) / np.diff(nodes)[:, None]
    beside = np.pad(slopes, ((1, 1), (0, 0)), mode="edge")
    return np.asarray(slopes > JUMP * np.maximum(beside[:-2], beside[2:]))


def _gap_masses(nodes: Array) -> Array:
    """Return the probability in each gap and in the two tails, from the nearer tail so that it keeps its digits."""
    return masses_between(Normal(0.0, 1.0), np.concatenate([[-np.inf], nodes, [np.inf]]))
