"""A part as the population engine sees it: its random inputs, and how the crack behaves for each draw of them.

Multiplying C by c divides the damage z by c. The mean passage time is s = z/c + ∫ η dz + ε/2, with η and ε as in
`model.noise`; the last term is the delay of a crossing where the noise changes along the way.
Its variance grows at the rate ε (1 + c η)².
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from fpsolve.core.distributions import Distribution, Fixed, Quantiles, at_score, corners, is_random, median, score_of
from fpsolve.core.quadrature import NEARLY, Array, floats
from fpsolve.model.crack import FAR, Crack
from fpsolve.model.two_directions import TwoDirections
from fpsolve.population.description import Population
from fpsolve.risk.own_laws import OwnLaws

SLOWEST = 1e-4
"""A normal C is negative far out. There it is held at this share of its median."""
MOST_CORNERS = 24
"""Of each kind. A table with more rows is smooth enough between some of them."""


def speed_at(coefficient: Distribution, score: Array | float) -> Array:
    """C over its median."""
    return floats(np.maximum(at_score(coefficient, score) / median(coefficient), SLOWEST))


@dataclass(frozen=True)
class Draws:
    """Each array is a column, with a value for each row."""

    crack: Crack
    speed: Array
    toughness: Array
    limit: Array
    flaw: Array
    resting = np.zeros((1, 1))

    def passage(self, lengths: Array) -> Array:
        terms, z = self.crack.noise, self.crack.path.z(lengths)
        shift, noise = np.interp(z, terms.z, terms.shift), np.interp(z, terms.z, terms.epsilon)
        return floats(z / self.speed + shift + self.crack.part.growth.ito * noise / 2)

    def noise(self, lengths: Array) -> Array:
        terms, z = self.crack.noise, self.crack.path.z(np.sqrt(lengths[:, :-1] * lengths[:, 1:]))
        eta, noise = np.interp(z, terms.z, terms.eta), np.interp(z, terms.z, terms.epsilon)
        # Where η passes 1 the crack runs away within the noise's own time, and the expansion in η ends.
        return floats(noise * (1 + np.clip(self.speed * eta, -1, 1)) ** 2)

    def fracture_rate(self, lengths: Array) -> Array:
        return self.crack.fracture_rate(self.toughness, lengths)


def describe(crack: Crack, until: float, tolerance: float) -> Population:
    part, limit = crack.part, crack.limit
    inspection, fracture = part.inspection, part.fracture
    onset, starts = part.onset, part.starts
    initial = starts["crack.initial"]
    toughness = fracture.toughness if fracture.overloaded else Fixed(1.0)
    # A toughness that sets the limit too is one input, with one score.
    strength = "fracture.toughness" if is_random(fracture.toughness) else "crack.limit"
    quantities = {
        "material.C": is_random(part.coefficient),
        "crack.initial": onset is not None and is_random(part.initial),
        strength: is_random(toughness) or is_random(limit),
    }
    names = tuple(name for name, random in quantities.items() if random)

    def draws(inputs: tuple[str, ...], scores: Array, phase: int) -> Draws | OwnLaws:
        score = dict.fromkeys(quantities, np.zeros((len(scores), 1))) | dict(
            zip(inputs, scores.T[..., None], strict=True)
        )
        own, speed = crack.phases[phase], speed_at(part.coefficient, score["material.C"])
        limits = at_score(own.limit, np.minimum(score[strength], FAR))
        drawn = at_score(toughness, score[strength]), limits, at_score(initial, score["crack.initial"])
        if part.mechanics.law.proportional or not is_random(part.coefficient):
            return Draws(own, speed, *drawn)
        return OwnLaws(own, {"C": speed * median(part.coefficient)}, *drawn)

    steps = draws(names, np.vstack([np.zeros(len(names)), np.eye(len(names))]), 0)
    lives = (steps.passage(steps.limit) - steps.passage(np.maximum(steps.flaw, steps.resting)))[:, 0]
    # The time to initiation smooths what the flaw does, so the flaw never needs the fine spacing of the first input.
    scatters = np.abs(lives[1:] / lives[0] - 1) * [name != "crack.initial" for name in names]
    names = tuple(names[index] for index in np.argsort(-scatters, kind="stable"))
    # Where nothing thins the density, it is followed past the limit, so that its moments exist.
    longest = max(float(at_score(phase.limit, FAR)) for phase in crack.phases)
    if not (inspection or fracture.overloaded):
        longest = max(longest, min(float(phase.path.x(phase.path.trusted)) for phase in crack.phases))
    kinds = [phase.noise.damage.jumps() for phase in crack.phases]
    kinds += [floats([median(phase.limit) for phase in crack.later]), part.growth.knots, *map(corners, starts.values())]
    kinds.append(inspection.corners if inspection else np.empty(0))
    if fracture.corners and not is_random(toughness):
        kinds.append(part.geometry.length_at(median(toughness) / floats(fracture.corners), crack.shortest))
    edge = np.nan if is_random(part.initial) else float(score_of(limit, median(part.initial)))
    return Population(
        inputs=names,
        kinks=tuple(_capped_from(limit) if name == strength else 0.0 for name in names),
        edges=tuple(edge if name == strength else np.nan for name in names),
        scatter=min(scatters.max(initial=0.0), 1.0),
        rows=partial(draws, names),
        changes=tuple(phase.since for phase in crack.later),
        initial=initial,
        onset=onset,
        miss=inspection.miss if inspection else np.ones_like,
        true_length=part.mechanics.placement.true_length if isinstance(part.mechanics, TwoDirections) else None,
        repaired=starts.get("inspection.repaired"),
        until=until,
        tolerance=tolerance,
        shortest=crack.shortest,
        limit=median(limit),
        longest=longest,
        corners=np.concatenate([_few(lengths[(lengths > 0) & (lengths < longest)]) for lengths in kinds]),
    )


def _capped_from(limit: Quantiles) -> float:
    """The score from which a random limit is held at a fixed one, or else zero."""
    highest = at_score(limit, FAR)
    if not is_random(limit) or at_score(limit, FAR - 1) < highest:
        return 0.0
    return float(np.clip(score_of(limit, highest * (1 - NEARLY)), -FAR, FAR))


def _few(lengths: Array) -> Array:
    """The first, the last, and evenly many between."""
    chosen = np.linspace(0, len(lengths) - 1, min(len(lengths), MOST_CORNERS))
    return floats(lengths[chosen.round().astype(int)])
