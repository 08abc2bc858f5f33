"""The numbers that `spectrum` shows."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from fpsolve.core.distributions import median
from fpsolve.core.errors import InputError
from fpsolve.core.quadrature import floats
from fpsolve.growth.known import KnownCrack
from fpsolve.io.case.build import Analysis
from fpsolve.model.mechanics import GrowthByLaw
from fpsolve.reports.numbers import number
from fpsolve.reports.tables import Report, Table


def spectrum_report(built: Analysis) -> dict[str, Any]:
    """The weighted spectrum, with each level's share of the growth at the initial length."""
    part, mechanics = built.part, built.part.mechanics
    if not isinstance(mechanics, GrowthByLaw) or mechanics.band:
        raise InputError("this case has no spectrum; that needs loading.spectrum or loading.history")
    spectrum = mechanics.spectrum
    crack, start = KnownCrack(part), floats([median(part.initial)])
    growth, noise = (float(value[0]) for value in crack.per_cycle(start))
    steps = mechanics.level_growths(crack.intensity(start)[0], start[0])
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
        "units": built.units.names,
        "warnings": list(built.notes),
        "provenance": built.provenance,
    }


def spectrum_table(report: Report, levels: Sequence[Report] | None = None) -> Table:
    load = report["units"].get("force") or report["units"]["stress"]
    headings = {
        "max": f"max ({load})",
        "min": f"min ({load})",
        "count": "count",
        "share": "P",
        "ratio": "R",
        "closure": "U",
        "retardation": "c",
        "damage_share": "share of growth",
    }
    return Table.of(levels or report["levels"], {key: (heading, ".5g") for key, heading in headings.items()})


def spectrum_sentence(report: Report) -> str:
    return (
        f"{report['cycles_per_flight']:.8g} cycles in a flight. At the initial length: "
        f"{report['growth_per_cycle']:.5g} {report['units']['length']} per cycle, noise {report['noise']:.5g}."
    )
