"""Reading the tables that give a continuous distribution of ranges: exceedance curves and spectral densities."""

import re
from dataclasses import replace

import numpy as np

from fpsolve.core.errors import InputError
from fpsolve.core.quadrature import Array
from fpsolve.io.case.inputs import Inputs
from fpsolve.io.case.loads import EXCEEDANCES, LEVEL, title_cautions
from fpsolve.io.case.schema import TableFile
from fpsolve.io.tables.table import Table
from fpsolve.io.units import to_si
from fpsolve.model.loading.dirlik import spectral_moments
from fpsolve.model.loading.ranges import ExceedanceCurve

_CURVE = {**{name: LEVEL[name] for name in ("range", "amplitude", "mean", "R")}, "exceedances": f"{EXCEEDANCES} h"}
_DENSITY = {
    "frequency": "f freq",
    "omega": "ω angularfrequency circularfrequency",
    "psd": "g gf s density spectraldensity powerspectraldensity stresspsd",
}
_ARGUMENTS = {"f": "Hz", "w": "rad/s", "ω": "rad/s", "omega": "rad/s"}
"""In a header such as G(f), the brackets hold one of these symbols, which only implies a unit of frequency."""
_HERTZ = {"hz": 1.0, "hertz": 1.0, "1/s": 1.0, "khz": 1e3, "rad/s": 1 / (2 * np.pi), "rad/sec": 1 / (2 * np.pi)}
"""The size in hertz of each unit of frequency."""
_DENSITY_UNIT = re.compile(r"\(?(?P<load>.+?)\)?(?:\^|\*\*)?[2²](?:/\(?(?P<per>.+?)\)?|[*·.]?s(?P<radian>/rad)?)")
"""Matches a unit such as "MPa^2/Hz", "(N/mm2)²/(rad/s)" or "MPa² s", once its spaces are removed."""
_OTHER_DENSITY = re.compile(
    r"(two|double)[ -]?sided|\bdB\b|\brad/s|\bkHz|\b[gm]\^?[2²]|acceleration|wave (spectrum|elevation)", re.IGNORECASE
)
"""Matches a remark that a density is not the one-sided one of stress, against hertz."""


def read_exceedances(inputs: Inputs, source: TableFile) -> ExceedanceCurve:
    """Read how often in a flight each range is exceeded. The rows may be in any order."""
    table = inputs.open(source, _CURVE, "range (or amplitude) and exceedances")
    inputs.notes.extend(title_cautions(table))
    for key in ("mean", "R"):
        if table.has(key):
            raise InputError(f"{table.file}: a curve has one {key}; give it as loading.{key}, and delete the column")
    index = table.index("exceedances")
    # Under the name of a count, the column is checked against remarks such as "per 1000 flights".
    as_counts = replace(table, names=["count" if name == "exceedances" else name for name in table.names])
    counts = as_counts.numbers(index, "number", inputs.units)
    if table.units[index] == "%":
        inputs.notes.append(f"{table.file}: 100% is read as one cycle in a flight; if there are more, give numbers")
    name = "amplitude" if table.has("amplitude") and not table.has("range") else "range"
    loads = table.numbers(name, inputs.units.load, inputs.units)
    table.require(loads >= 0, name + " {} is negative", loads)
    table.require(counts > 0, "exceedances {} has no logarithm; delete the row, or give a positive number", counts)
    if len(loads) < 2:
        raise table.error(0, "a curve needs two rows or more")
    order = np.argsort(loads, kind="stable")
    for row in order[1:][np.diff(loads[order]) == 0]:
        raise table.error(row, f"{name} {loads[row]:g} is repeated; keep one row for it")
    for row in order[1:][np.diff(counts[order]) > 0]:
        raise table.error(
            row, f"a larger {name} cannot be exceeded more often; give the counts of classes as loading.spectrum"
        )
    return ExceedanceCurve(loads[order] * (2 if name == "amplitude" else 1), counts[order])


def read_spectral_moments(inputs: Inputs, source: TableFile) -> Array:
    """Read a one-sided power spectral density. Return its moments m0 to m4, in the case's unit of load and hertz."""
    table = inputs.open(source, _DENSITY, "frequency and psd")
    inputs.notes.extend(title_cautions(table))
    axis = table.index("omega" if table.has("omega") and not table.has("frequency") else "frequency")
    column = table.index("psd")
    axis_symbol, argument = (_ARGUMENTS.get(table.units[index]) for index in (axis, column))
    table = replace(table, units=["" if unit in _ARGUMENTS else unit for unit in table.units])
    for remark in _OTHER_DENSITY.finditer(table.remarks):
        if "sided" in remark[0].lower() or not (table.units[axis] and table.units[column]):
            raise InputError(
                f"{table.file} mentions {remark[0]!r}, but would be read as a one-sided density of stress; make it "
                "one, delete those words, and give the units in its header, as frequency [Hz] and psd [MPa^2/Hz]"
            )
    frequency_unit = table.units[axis] or axis_symbol or ("rad/s" if table.names[axis] == "omega" else "Hz")
    hertz = _hertz(table, frequency_unit)
    if argument and (argument == "rad/s") != ("rad" in frequency_unit.lower()):
        raise InputError(
            f"{table.file}: {table.headers[column]!r} suggests {argument}, but the frequencies would be read in "
            f"{frequency_unit}; give both units in the header, as frequency [rad/s] and psd [MPa^2/(rad/s)]"
        )
    load_unit = inputs.units.name(inputs.units.load)
    if not table.units[column]:
        table.refuse_other_units(column, inputs.units.load, load_unit)
    density_unit = table.units[column]
    if not density_unit or (column in table.units_from_case and to_si(density_unit, inputs.units.load)):
        per = f"({frequency_unit})" if "/" in frequency_unit else frequency_unit
        density_unit = f"{density_unit or load_unit}^2/{per}"
    plain = replace(table, units=["1"] * len(table.units))
    frequencies, densities = (plain.numbers(index, "number", inputs.units) for index in (axis, column))
    table.extract.taken.update({axis: ("frequency", frequency_unit), column: ("psd", density_unit)})

    table.require(frequencies >= 0, "frequency {} is negative; give the one-sided density", frequencies)
    table.require(densities >= 0, "psd {} is negative; give the density itself, and not its logarithm", densities)
    rises = np.append(True, np.diff(frequencies) >= 0)
    table.require(rises, "frequency {} is below that of the row before; sort the rows", frequencies)
    moments = spectral_moments(frequencies * hertz, densities * _density_factor(table, density_unit, inputs))
    if not moments[0] > 0:
        raise InputError(f"{table.file} has no area under its density; it needs two frequencies, and a psd above zero")
    return moments


def _hertz(table: Table, unit: str) -> float:
    if (size := _HERTZ.get(unit.lower().replace(" ", ""))) is None:
        raise InputError(f"{table.file}: {unit!r} is not a unit of frequency; use Hz, kHz or rad/s")
    return size


def _density_factor(table: Table, unit: str, inputs: Inputs) -> float:
    """Return the factor that converts a density to the square of the case's unit of load, per hertz."""
    kind = inputs.units.load
    parts = _DENSITY_UNIT.fullmatch(unit.replace(" ", ""))
    if not parts or to_si(parts["load"], kind) is None:
        example = f"{inputs.units.name(kind)}^2/Hz"
        raise InputError(f"{table.file}: {unit!r} is not a unit of a density of {kind}; use one such as {example}")
    per = parts["per"] or ("rad/s" if parts["radian"] else "Hz")
    if not (parts["per"] or parts["radian"]) and (table.has("omega") or any("rad" in other for other in table.units)):
        per = "rad/s"  # A second stands for either, so the density is per unit of its own axis.
    return inputs.units.factor(parts["load"], kind, table.file) ** 2 / _hertz(table, per)
