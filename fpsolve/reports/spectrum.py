"""The numbers that `spectrum` shows."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from fpsolve.core.distributions import median
from fpsolve.core.errors import InputError
from fpsolve.core.quadrature import Array, floats
from fpsolve.growth.known import KnownCrack
from fpsolve.io.case.build import Analysis
from fpsolve.model.mechanics import GrowthByLaw
from fpsolve.reports.numbers import json_rows
from fpsolve.reports.tables import Report, TextTable

BAND_ROWS = 25
"""The bands of a continuous distribution are shown in this many groups, which fit on a screen or a page."""


def spectrum_report(built: Analysis) -> dict[str, Any]:
    """Return the levels of a case's spectrum, with each one's share of the growth at the median initial length."""
    part, mechanics = built.part, built.part.mechanics
    if not isinstance(mechanics, GrowthByLaw) or mechanics.band:
        raise InputError("this case has no spectrum; narrow_band and a growth curve have no levels")
    spectrum = mechanics.spectrum
    crack = KnownCrack(part)
    start = floats([median(part.initial)])
    growth, noise = (float(value[0]) for value in crack.per_cycle(start))
    function, (a, c) = crack.function, crack.state(start[0])
    tips = function.tips(function.intensities(a, c), function.residual_K(a, c), a, c)
    level_growths = mechanics.level_growths(max(tips, key=lambda tip: float(tip.intensity)))
    mean_growth = spectrum.shares @ level_growths
    columns = {
        "max": spectrum.maximum,
        "min": spectrum.minimum,
        "count": spectrum.count,
        "share": spectrum.shares,
        "ratio": np.where(spectrum.opens, spectrum.ratios, np.nan),
        "closure": np.where(spectrum.opens, spectrum.closure_factors, np.nan),
        "retardation": spectrum.retardation,
        "damage_share": spectrum.shares * level_growths / (mean_growth or 1.0),
    }
    return {
        "levels": json_rows(columns),
        "cycles_per_flight": spectrum.cycles,
        "continuous": spectrum.bands is not None,
        "period": _period(built),
        "growth_per_cycle": growth,
        "noise": noise,
        "tables": list(built.tables),
        "units": built.units.names,
        "warnings": list(built.notes),
        "provenance": built.provenance,
    }


def _period(built: Analysis) -> str:
    """Return what the counts cover. Weibull ranges and a spectral density need not say what a flight is."""
    if built.units.flight_cycles:
        return "flight"
    return "hour" if built.keys.loading.psd else "cycle"


def listed_levels(report: Report) -> list[Report]:
    """Return the rows of a table: every level, or groups of neighbouring bands, each at its mean stresses."""
    levels: list[Report] = report["levels"]
    if not report["continuous"] or len(levels) <= BAND_ROWS:
        return levels
    columns = {key: np.array([level[key] for level in levels], dtype=float) for key in levels[0]}
    group_of = np.arange(len(levels)) * BAND_ROWS // len(levels)
    counts = columns["count"]
    grouped: dict[str, Array] = {
        key: np.bincount(group_of, counts * column) / np.bincount(group_of, counts) for key, column in columns.items()
    }
    grouped |= {key: np.bincount(group_of, columns[key]) for key in ("count", "share", "damage_share")}
    return list(json_rows(grouped))


def spectrum_table(report: Report, levels: Sequence[Report] | None = None) -> TextTable:
    """Return the table of some levels, or by default of all the report's levels."""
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
    return TextTable.of(levels or listed_levels(report), {key: (heading, ".5g") for key, heading in headings.items()})


def spectrum_sentence(report: Report) -> str:
    cycles = f"{report['cycles_per_flight']:.8g} cycles in"
    counts = {"flight": f"{cycles} a flight", "hour": f"{cycles} an hour", "cycle": "The counts are shares of 1 cycle"}
    grouped = f" The table groups {len(report['levels'])} bands of ranges." if report["continuous"] else ""
    return (
        f"{counts[report['period']]}. At the initial length: "
        f"{report['growth_per_cycle']:.5g} {report['units']['length']} per cycle, noise {report['noise']:.5g}.{grouped}"
    )
