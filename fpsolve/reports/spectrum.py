"""The numbers that `spectrum` shows."""

from typing import Any

import numpy as np

from fpsolve.core.distributions import median
from fpsolve.core.errors import InputError
from fpsolve.core.quadrature import floats
from fpsolve.io.case.build import Analysis
from fpsolve.model.mechanics import GrowthByLaw
from fpsolve.model.two_directions import TwoDirections
from fpsolve.reports.numbers import number


def spectrum_report(built: Analysis) -> dict[str, Any]:
    """The weighted spectrum, with each level's share of the growth at the initial length."""
    part, mechanics = built.part, built.part.mechanics
    mechanics = mechanics.along if isinstance(mechanics, TwoDirections) else mechanics
    if not isinstance(mechanics, GrowthByLaw):
        raise InputError("this case has no spectrum; that needs loading.spectrum or loading.history")
    spectrum = mechanics.spectrum
    start = floats([median(part.initial)])
    growth, noise = (float(value[0]) for value in part.growth.per_cycle(start))
    steps = mechanics.level_growths(start[0])
    columns = {
        "max": spectrum.maximum,
        "min": spectrum.minimum,
        "count": spectrum.count,
        "share": spectrum.shares,
        "ratio": np.where(spectrum.opens, spectrum.ratios, np.nan),
        "closure": np.where(spectrum.opens, spectrum.closure_factors, np.nan),
        "retardation": spectrum.retardation,
        "damage_share": spectrum.shares * steps / (spectrum.shares @ steps or 1.0),
    }
    return {
        "levels": [
            dict(zip(columns, map(number, row), strict=True))
            for row in zip(*(c.tolist() for c in columns.values()), strict=True)
        ],
        "cycles_per_flight": spectrum.cycles,
        "growth_per_cycle": growth,
        "noise": noise,
        "tables": list(built.tables),
        "units": {name: getattr(built.units, name) for name in ("length", "stress", "time")}
        | ({"force": built.units.force} if built.units.force else {}),
    }
