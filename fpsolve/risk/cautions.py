"""Warnings about the model of a part. They hold however accurately it is solved."""

from collections.abc import Iterator

import numpy as np

from fpsolve.core.distributions import is_random
from fpsolve.core.quadrature import floats
from fpsolve.growth.crack import Crack
from fpsolve.model.criteria.diagram import LARGEST_CHI, Demand, Diagram
from fpsolve.model.geometries.weight_functions import SURFACE_ASPECTS

LEAST_LIFE = 100
"""A life of fewer cycles is too short for the diffusion limit, whatever their sizes."""

TAIL_PROBABILITY, NOTICEABLE_FRACTION = 1e-9, 0.01
"""A life is also too short if, at this probability, the cycle-by-cycle life is shorter by this fraction."""

UNKNOWN_SKEW = 9.0
"""Where the cycles are not known, that shortfall is taken as this multiple of ω. It is about what
`CycleSum.skew_cycles` gives for exponentially distributed cycles."""

RANGE_SAMPLES = 2000
"""The crack is checked against the range of its geometry's formula at this many even times, and just before failure."""

NEGLIGIBLE_FRACTION = 1e-6
"""A fraction of a length or of a life that counts as none, but is above the integrator's error."""


def cautions(crack: Crack) -> Iterator[str]:
    """Yield what a reader of the results should know about the model."""
    part = crack.part
    if part.mean_path:
        yield (
            "mean-path coefficients understate the spread of the life, which is unsafe; "
            'prefer model.coefficients = "length-dependent"'
        )
    yield from _outside_range(crack)
    yield from _outside_range_of_rho(crack)
    yield from _outside_weight_function(crack)
    if part.others and part.random_inputs:
        yield "each crack draws the random inputs for itself; if a part's cracks share them, the true Q is smaller"
    if crack.arrest is not None:
        yield _arrested(crack, crack.arrest)
        return
    if crack.runs_away_at_limit:
        yield (
            "the crack all but runs away at the limit, so the noise of its last cycles was averaged; "
            "the error estimates allow for that"
        )
    yield from _too_few_cycles(crack)


def _outside_range(crack: Crack) -> Iterator[str]:
    geometry = crack.part.geometry
    if not geometry.valid or crack.arrest is not None:
        return
    midpoints = (np.arange(RANGE_SAMPLES) + 1 / 2) / RANGE_SAMPLES
    times = crack.life * np.append(midpoints, 1 - NEGLIGIBLE_FRACTION)
    in_range = crack.known.function.in_range(*crack.states(times))
    if in_range.all():
        return
    fraction = 1 - in_range[:-1].mean()
    amount = f"{100 * fraction:.3g}%" if fraction else f"under {100 / RANGE_SAMPLES:g}%"
    yield (
        f"{amount} of the life lies outside the range of the geometry's formula, which is {geometry.valid}; "
        "K is extrapolated there"
    )


def _outside_weight_function(crack: Crack) -> Iterator[str]:
    """Yield a caution if the median crack has a shape for which a profile's weight function is not known."""
    part = crack.part
    if part.residual is None or part.residual.profile.uniform or not part.two_tips or crack.life == np.inf:
        return
    a, c = crack.states(crack.life * (np.arange(RANGE_SAMPLES) + 1 / 2) / RANGE_SAMPLES)
    least, most = SURFACE_ASPECTS
    outside = ((a < least * c) | (a > most * c * (1 + NEGLIGIBLE_FRACTION))) & (a < crack.known.function.wall)
    if outside.any():
        yield (
            f"{100 * outside.mean():.3g}% of the life lies outside the range of the residual stress's weight function, "
            f"which is {least:g} ≤ a/c ≤ {most:g}; its shape at the end of that range is used there"
        )


def _outside_range_of_rho(crack: Crack) -> Iterator[str]:
    function = crack.known.function
    if not (isinstance(function.criterion, Diagram) and crack.part.residual) or crack.arrest is not None:
        return
    last = function.loaded(*crack.states(floats([crack.life * (1 - NEGLIGIBLE_FRACTION)])))
    # Only the tip with the larger K of the load is judged, as χ has no bound at one that bending all but shuts.
    chi = float(Demand.of(last).chi[last.intensities.argmax(), 0])
    if chi > LARGEST_CHI:
        yield (
            f"at failure the residual stress has K_s L_r / K_p = {chi:.3g}, and the diagram's ρ is meant for up to "
            f"{LARGEST_CHI:g}; it is extrapolated there. Check residual.stress against material.yield_strength"
        )


def _arrested(crack: Crack, length: float) -> str:
    subject = "the median flaw" if is_random(crack.part.initial) else "the crack"
    if crack.part.scatter.inputs:
        subject += ", with every input at its median,"
    grows = length > crack.known.start * (1 + NEGLIGIBLE_FRACTION)
    outcome = f"stops at length {length:g}" if grows else "does not grow"
    return f"no failure by growth: {subject} {outcome}"


def _too_few_cycles(crack: Crack) -> Iterator[str]:
    known, cycle_sum = crack.known, crack.part.mechanics.cycle_sum
    cycles = crack.life * known.cycle_rate
    if cycle_sum:
        shortfall = cycle_sum.skew_cycles(TAIL_PROBABILITY)
    else:
        _, omega = known.per_cycle(floats([known.start]))
        shortfall = UNKNOWN_SKEW * float(omega[0]) * known.ito
    if cycles < LEAST_LIFE or shortfall > NOTICEABLE_FRACTION * cycles:
        yield (
            f"a life of {cycles:.3g} cycles is too few for the diffusion limit: cycle by cycle, the life at Q = 1e-9 "
            f"is some {max(shortfall, 1.0):.2g} cycles shorter. Take that much off a life at so small a risk"
        )
