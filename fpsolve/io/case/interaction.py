"""From [loading.interaction] to a model of retardation, and a block of cycles in the order of time."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from fpsolve.core import limits
from fpsolve.core.distributions import median
from fpsolve.core.errors import InputError
from fpsolve.growth.known import ROUGH, KnownCrack
from fpsolve.io.case import schema
from fpsolve.io.case.chosen import check_choice, construct
from fpsolve.io.case.inputs import Inputs
from fpsolve.model.loading.interaction import INTERACTIONS, Interaction
from fpsolve.model.loading.narrow_band import NarrowBand
from fpsolve.model.loading.spectrum import Spectrum
from fpsolve.model.mechanics import GrowthByLaw
from fpsolve.model.part import Part
from fpsolve.model.shifted import PIECES

LONG_BLOCK, TOO_LONG = 0.02, 0.1
"""A block that grows the median flaw by more than these shares of its length brings a warning, and is refused."""


def build_interaction(keys: Any, inputs: Inputs) -> Interaction:
    kind = INTERACTIONS[keys.model]
    check_choice(kind, keys, "loading.interaction", f'model = "{keys.model}"', "model")
    return construct(kind, keys, "loading.interaction", inputs)


def ordered_block(loading: Spectrum | NarrowBand | None, keys: schema.Loading, inputs: Inputs) -> Spectrum:
    """Return a spectrum whose levels are the runs of equal cycles in one block, from its highest peak on."""
    if not isinstance(loading, Spectrum) or loading.sequence is None:
        raise InputError(
            "loading.interaction needs the order of the cycles, and this loading has none; give one history, or a "
            "spectrum of max, min and whole counts whose rows are in the order of time"
        )
    if keys.history is None:
        levels, counts = loading.sequence, loading.count[loading.sequence]
        if isinstance(keys.spectrum, schema.TableFile):
            note = "loading.interaction takes the rows of loading.spectrum as the order in which their cycles come"
            inputs.notes.extend([note] * (note not in inputs.notes))
    else:
        firsts = np.flatnonzero(np.diff(loading.sequence, prepend=-1))
        levels, counts = loading.sequence[firsts], np.diff(firsts, append=len(loading.sequence))
    highest = int(np.argmax(loading.maximum[levels]))
    levels, counts = np.roll(levels, -highest), np.roll(counts, -highest)
    if (followed := int(np.minimum(counts, PIECES).sum())) > limits.ORDERED_CYCLES:
        raise InputError(
            f"loading.interaction follows at most {limits.ORDERED_CYCLES:,} different cycles in a block, and this "
            f"has {followed:,}; leave out those that are too small to do damage, or give a shorter block"
        )
    return loading.rearranged(levels, counts)


def long_blocks(part: Part) -> Iterator[str]:
    """Refuse a block within which the crack changes, and yield a caution for one within which it changes a little."""
    for number, phase in enumerate(part.phases):
        mechanics = phase.mechanics
        if not (isinstance(mechanics, GrowthByLaw) and mechanics.interaction):
            continue
        flaw = np.array([median(part.initial)])
        growth = KnownCrack(part.in_phase(number), ROUGH).per_cycle(flaw)[0]
        share = float((growth * mechanics.spectrum.cycles / flaw)[0])
        grows = f"one block of {mechanics.spectrum.cycles:,.0f} cycles grows the flaw by {share:.0%}"
        if share > TOO_LONG:
            raise InputError(
                f"{grows}, but loading.interaction needs a crack that hardly changes within a block; "
                "give a shorter block, or remove it, which is on the safe side"
            )
        if share > LONG_BLOCK:
            yield f"{grows}, so under loading.interaction the life is known only to about one block"
