"""The numbers that `growth` shows: the median crack, growing at its mean rate."""

from typing import Any

import numpy as np

from fpsolve.core.curve import JUST_AFTER
from fpsolve.core.distributions import median
from fpsolve.core.quadrature import Array
from fpsolve.io.case.build import Analysis
from fpsolve.model.crack import SHORT_OF_THE_END, Crack
from fpsolve.model.geometries.along_path import AlongPath
from fpsolve.model.mechanics import GrowthByLaw
from fpsolve.model.part import Part
from fpsolve.model.two_directions import TwoDirections
from fpsolve.reports.numbers import number
from fpsolve.risk.assess import cautions

POINTS = 20
"""Intervals that are even in time. As many again are even in ln l, which resolves the end."""
CROWDED = 0.25
"""One of the latter is left out if it is within this share of their spacing from one of the former."""
BOTH_SIDES = np.array([-1e-4, 1e-4])
"""Of breakthrough, where K jumps: near enough to draw it upright, and far enough apart to print."""


def growth_report(built: Analysis) -> dict[str, Any]:
    crack = Crack.of(built.part.starting_from(max([median(built.part.initial), *built.part.others])))
    legs = list(crack.legs(median(crack.part.initial)))
    points = [point for leg in legs for point in _points(crack, *leg)]
    return {
        "title": built.keys.title,
        "limit": number(median(legs[-1][0].limit)),
        "deterministic_life": number(crack.life),
        "points": points,
        "units": built.units.names
        | {
            "load": built.units.force or built.units.stress,
            "K": getattr(built.keys.material, "K_unit", None) or built.units.name("K"),
        },
        "tables": list(built.tables),
        "warnings": [*built.notes, *cautions(crack)],
        "provenance": built.provenance,
    }


def _points(crack: Crack, phase: Crack, start: float, end: float) -> list[dict[str, float | None]]:
    """In one phase. A crack that stops is followed to where it does."""
    origin, reached = phase.path.z(start), crack.arrest if end == np.inf else None
    if reached is not None:
        end = phase.since + max(float(phase.path.z(reached * (1 - SHORT_OF_THE_END)) - origin), 0.0)
    longest = max(float(phase.path.x(origin + end - phase.since)), start)
    by_length = phase.since + phase.path.z(np.geomspace(start, longest, POINTS + 1)[1:-1]) - origin
    by_time = np.linspace(0, min(crack.life, end if reached else np.inf), POINTS + 1)
    apart = np.abs(by_length[:, None] - by_time).min(axis=1) > CROWDED * np.gradient(by_length)
    inner = np.append(by_time, by_length[apart] if longest > start * (1 + SHORT_OF_THE_END) else [])
    if start < (through := getattr(phase.part.geometry, "through_from", np.inf)) < longest:
        inner = np.append(inner, phase.since + phase.path.z(through * (1 + BOTH_SIDES)) - origin)
    times = np.unique([phase.since, *inner[(inner > phase.since) & (inner < end * (1 - JUST_AFTER))], end])
    lengths = np.maximum(phase.path.x(origin + times - phase.since), start)
    columns = {"time": times, "length": lengths, **_intensities(phase.part, lengths)}
    columns["rate"] = phase.part.growth.per_cycle(lengths)[0]
    return [{name: number(column[row]) for name, column in columns.items()} for row in range(len(times))]


def _intensities(part: Part, lengths: Array) -> dict[str, Array]:
    """M_k and K are those of the worse tip, under the largest load. K is in the law's unit."""
    mechanics, geometry = part.mechanics, part.geometry
    plain = mechanics.along if isinstance(mechanics, TwoDirections) else getattr(mechanics, "equivalent", mechanics)
    intensity, unknown = geometry.intensity(lengths), np.full(len(lengths), np.nan)
    spectrum = plain.spectrum if isinstance(plain, GrowthByLaw) and not hasattr(mechanics, "equivalent") else None
    unit = getattr(plain, "K_unit", 1.0)
    peak = np.nan if spectrum is None else spectrum.maximum[spectrum.count > 0].max() / unit
    toughness = min(median(part.fracture.toughness), getattr(mechanics.law, "Kc", np.inf) * unit)
    columns = {
        "Mk": unknown if geometry.takes_force else intensity / np.sqrt(np.pi * lengths),
        "K": peak * intensity,
        "residual_strength": toughness / intensity,
    }
    if isinstance(geometry, AlongPath):
        (a, c), (deep, surface) = geometry.ellipse(lengths), peak * geometry.tips(lengths)
        through = lengths >= geometry.through_from
        columns |= {"depth": a, "surface_length": c, "aspect": np.where(through, np.nan, a / c)}
        columns |= {"K_depth": np.where(through, np.nan, deep), "K_surface": surface}
    return columns
