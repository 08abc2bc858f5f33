"""From the scores on a population's axes to the part's random inputs, and to how its crack then behaves."""

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from fpsolve.core.distributions import Distribution, Fixed, at_score, is_random, median
from fpsolve.core.quadrature import TINY, Array, floats
from fpsolve.model.crack import FAR, Crack
from fpsolve.model.drawn import Drawn
from fpsolve.model.laws.base import RateLaw
from fpsolve.model.scatter import RandomInput
from fpsolve.model.two_directions import TwoDirections
from fpsolve.population.description import Fineness, Rows
from fpsolve.risk.axes import FLAW, STRENGTHS, axes_of, gradient, nearest_edge, towards_failure, turned
from fpsolve.risk.draws import Draws
from fpsolve.risk.own_laws import OwnLaws
from fpsolve.risk.own_shapes import FamilyBook, OwnShapes

FAILING_FLAWS = np.arange(0.0, 6.0)
"""The normal scores among which a flaw that fails is sought, to find what changes its life."""
INSIDE = 1.5
"""From this far inside the edge at which a threshold stops a crack, a gradient's steps stay among those that grow."""
ROUGHEST = Fineness()
FARTHEST = 1e3
"""No row is followed past this multiple of the median limit. By then a crack has next to no life left."""


@dataclass(frozen=True)
class Sampling:
    """How the rows follow from their scores."""

    crack: Crack
    keys: tuple[str, ...]
    """Of the random inputs. A flaw that is spread over the grid is the last."""
    loadings: Array
    """Times the scores on the axes, they give each input's normal score; or, for that flaw, its mean."""
    book: FamilyBook | None
    longest: float

    def scores(self, on_axes: Array) -> dict[str, Array]:
        """A column for each input, with zeros for those that are known."""
        known = dict.fromkeys([FLAW, *STRENGTHS, "material.C"], np.zeros((len(on_axes), 1)))
        return known | dict(zip(self.keys, (self.loadings @ on_axes.T)[..., None], strict=True))

    def rows(self, on_axes: Array, phase: int = 0, fineness: Fineness = ROUGHEST) -> Rows:
        part, crack, scores = self.crack.part, self.crack.phases[phase], self.scores(on_axes)
        if not part.rows_differ:
            strength = sum(scores[key] for key in STRENGTHS)
            toughness = at_score(part.fracture.toughness if part.fracture.overloaded else Fixed(1.0), strength)
            speed = RandomInput(part.coefficient).over_median(scores["material.C"])
            flaw = at_score(part.starts[FLAW], scores[FLAW])
            return Draws(crack, speed, toughness, at_score(crack.limit, np.minimum(strength, FAR)), flaw)
        inputs = {"crack.limit": RandomInput(part.limit), "fracture.toughness": RandomInput(part.fracture.toughness)}
        inputs |= {key: own for key, own in part.random_inputs.items() if key != FLAW}
        drawn = Drawn(crack, {key: own.at(scores[key]) for key, own in inputs.items()})
        flaw = at_score(part.initial, scores[FLAW])
        if self.book is None:
            return OwnLaws(drawn, flaw, self.longest, fineness.level)
        leads = self.book.path.leading
        leading = drawn if phase == leads else replace(drawn, crack=self.crack.phases[leads])
        return OwnShapes(drawn, leading, self.book, flaw, fineness)

    def log_limits(self, phase: int, on_axes: Array) -> Array:
        return floats(np.log(self.rows(on_axes, phase).limit[:, 0]))

    def log_lives(self, on_axes: Array) -> Array:
        """In the first phase, of the most usual flaw that fails."""
        part, rows = self.crack.part, self.rows(on_axes)
        start = self.starts[FLAW]
        # The time to initiation smooths what the flaw does, so that never needs the fine spacing of the first axis.
        leaning = self.scores(on_axes)[FLAW] * (part.onset is None)
        size, leant = (at_score(start, self._failing_flaw + lean) for lean in (0.0, leaning))
        flaws = np.maximum(rows.place_of(float(size)) * leant / size, rows.resting)
        return floats(np.log(np.maximum(rows.passage(rows.limit) - rows.passage(flaws), TINY)[:, 0]))

    @cached_property
    def slopes(self) -> Array:
        """Of ln(life) along each axis, at the typical part."""
        return gradient(self.log_lives, self.typical)

    def grows(self, on_axes: Array) -> Array:
        """Whether the median flaw of each row does, in the first phase."""
        rows = self.rows(on_axes)
        return np.broadcast_to(rows.place_of(median(self.starts[FLAW])) >= rows.resting, (len(on_axes), 1))[:, 0]

    @cached_property
    def edge(self) -> Array:
        """The nearest scores at which a threshold stops that flaw, or lets it go. Zeros if no likely ones do."""
        axes = self.loadings.shape[1]
        if not (self.crack.part.rows_differ and self._may_rest):
            return np.zeros(axes)
        return nearest_edge(self.grows, axes)

    @property
    def _may_rest(self) -> bool:
        """A random flaw has sizes that grow in nearly every row, unless none does in the median one."""
        part = self.crack.part
        some_grow = is_random(part.initial) and (self.crack.arrest is None or self._failing_flaw > 0)
        return not (part.mechanics.law.smooth if isinstance(part.mechanics.law, RateLaw) else True) and not some_grow

    @cached_property
    def typical(self) -> Array:
        """The scores of the median part; or, if its crack is near that edge or beyond it, of one that surely grows."""
        return self.towards_rest * min(float(self.edge @ self.towards_rest) - INSIDE, 0.0)

    @cached_property
    def towards_rest(self) -> Array:
        """The unit vector across that edge, or zeros."""
        sign = 1 if not self.edge.any() or self.grows(0 * self.edge[None])[0] else -1
        return floats(sign * self.edge / (np.linalg.norm(self.edge) or 1.0))

    @property
    def starts(self) -> dict[str, Distribution]:
        """As the rows want them: those with paths of their own place the flaws themselves."""
        return self.crack.part.flaws if self.book else self.crack.part.starts

    @cached_property
    def _failing_flaw(self) -> float:
        """Its normal score."""
        typical = self.rows(np.zeros((1, self.loadings.shape[1])))
        if not typical.resting.any():
            return 0.0
        growing = [typical.place_of(size) > typical.resting for size in at_score(self.starts[FLAW], FAILING_FLAWS)]
        return float(FAILING_FLAWS[np.argmax(growing)])


def sampling_of(crack: Crack, tolerance: float) -> Sampling:
    part, mechanics = crack.part, crack.part.mechanics
    book = FamilyBook(mechanics.path, tolerance) if part.own_paths and isinstance(mechanics, TwoDirections) else None
    keys, loadings, kept = axes_of(part)
    sampling = Sampling(crack, keys, loadings, book, FARTHEST * median(crack.limit))
    if len(kept) > 1:
        slopes = towards_failure(sampling.log_lives, len(kept)) if (~kept).sum() > 1 else sampling.slopes
        slopes = sampling.slopes if sampling.edge.any() else slopes
        sampling = replace(sampling, loadings=loadings @ turned(slopes, kept, sampling.edge))
    return replace(sampling, longest=_longest(sampling))


def _longest(sampling: Sampling) -> float:
    """Where the grid ends."""
    crack, part = sampling.crack, sampling.crack.part
    longest = max(float(at_score(phase.limit, FAR)) for phase in crack.phases)
    if part.rows_differ:
        axes = sampling.loadings.shape[1]
        for phase in range(len(crack.phases)):
            rising = gradient(partial(sampling.log_limits, phase), np.zeros(axes))
            directions = np.vstack([np.eye(axes), -np.eye(axes), rising / max(np.linalg.norm(rising), TINY)])
            longest = max(longest, float(np.exp(sampling.log_limits(phase, FAR * directions).max())))
    # Where nothing thins the density, it is followed past the limit, so that its moments exist.
    elif not (part.inspection or part.fracture.overloaded):
        longest = max(longest, min(float(phase.path.x(phase.path.trusted)) for phase in crack.phases))
    return longest
