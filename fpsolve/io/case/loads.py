"""Reading a spectrum of levels."""

import math
import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from fpsolve.core.errors import InputError
from fpsolve.core.quadrature import Array
from fpsolve.io.case.counted import Cycles, Placement
from fpsolve.io.case.inputs import RATIO, Inputs
from fpsolve.io.case.matrices import CORNERS, is_matrix, one_row_per_count
from fpsolve.io.case.schema import TableFile
from fpsolve.io.tables.headers import simple
from fpsolve.io.tables.table import Table
from fpsolve.io.units import Units, to_si

LEVEL = {
    "max": "maximum pmax fmax smax sigmamax maxstress stressmax maximumstress peak",
    "min": "minimum pmin fmin smin sigmamin minstress stressmin minimumstress trough valley",
    "mean": "smean sm sigmam meanstress",
    "amplitude": "amp sa sigmaa stressamplitude alternating",
    "range": "ds dsigma deltas deltasigma stressrange",
    "R": RATIO,
}
"""The columns that describe a cycle, with their other spellings."""
EXCEEDANCES = (
    "exceedance exceedences exceedence exceeded exceedancesperflight numberofexceedances cyclesexceeding "
    "cumulative cumulativecycles cumulativecount cumulativecounts cumulativeoccurrences cumulativefrequency"
)
"""The other spellings of the header `exceedances`."""
_SPECTRUM = {
    **LEVEL,
    "count": "counts n cycles occurrences cyclecount numberofcycles noofcycles ncycles cyclesperflight",
    "retardation": "retardationfactor",
    "weight": "weights weighting weightfactor weightingfactor",
    "from": "fromstress fromload fromlevel stressfrom",
    "to": "tostress toload tolevel stressto",
    "corner": CORNERS,
}
_FORMS = "max and min, mean and amplitude, range and R, from and to, or range alone"
AGREEMENT = 0.02
"""Two descriptions of one level may differ by this share of it, from rounding."""
FEW_LEVELS = 2
"""In a table of no more rows than this, a count that equals the sum of the others is as likely chance as a total."""
TOTALS = r"tota|\bsum|\ball\b|cumul|overall|combined|gesamt|[Σ∑]"
"""Matches the label of a row of totals. A level may have such a label too, so its count must also be the sum."""
FACTOR_IN_TITLE = r"\b(?:scal(?:e|ing)|multipl\w+|gain|offset)(?:[ _]factor| by)?\s*[:=,;]?\s*-?\d*[.]?\d+"
"""Matches a remark such as "scale factor: 1.5" above a table."""
HALF_CYCLES = r"half[ -]?cycles?|reversals"
"""Matches a remark that the counts may be twice those of whole cycles."""


def read_spectrum(inputs: Inputs, source: TableFile, placement: Placement | None = None) -> Cycles:
    """Read a table that has a row for each level of load, or a matrix that has a cell for each.

    A table that gives only ranges takes its peaks and valleys from `placement`.
    """
    # A matrix has no column of counts until it is rearranged, so their unit is applied after that.
    count_units = {key: unit for key, unit in source.units.items() if key == "count"}
    others = source.model_copy(update={"units": {key: unit for key, unit in source.units.items() if key != "count"}})
    table = inputs.open(others, _SPECTRUM, f"{_FORMS}; and count. A matrix has range/mean in its first cell")
    matrix = is_matrix(table)
    if matrix:
        table = one_row_per_count(table, inputs.units, inputs.notes)
    if count_units:
        given = table.with_case_options(count_units, [])
        table = replace(given, units_from_case=given.units_from_case | table.units_from_case)
    _refuse_exceedances(table)
    table.refuse_misspelt(["retardation", "count"])
    inputs.notes.extend(title_cautions(table))
    _refuse_ambiguous_counts(table)
    # The counts are read first, so that a remark such as "in thousands" is taken to be about them.
    count = _counts(table, inputs.units)
    if half := re.search(HALF_CYCLES, table.remarks, re.IGNORECASE):
        inputs.notes.append(
            f"{table.file} mentions {half[0]!r}, but its counts are read as whole cycles; a half cycle must count 0.5"
        )
    high, low = _peaks_and_valleys(table, inputs.units, placement or Placement(), matrix)
    table.require(count >= 0, "count {} is negative", count)
    retardation = np.ones(len(count))
    if table.has("retardation"):
        retardation = table.numbers("retardation", "number", inputs.units)
        table.require(retardation >= 0, "retardation {} is negative", retardation)
    if not matrix:
        inputs.notes.extend(_check_totals(table, high, low, count))
    if table.has("weight"):
        index = table.index("weight")
        if table.units[index] and not to_si(table.units[index], "number"):
            header = table.headers[index]
            raise InputError(
                f"{table.file}: column {header!r} would multiply the counts, but has a unit; "
                f'remove the unit, or add ignore = ["{header}"] beside `file`'
            )
        weight = table.numbers("weight", "number", inputs.units)
        table.require(weight >= 0, "weight {} is negative", weight)
        count = count * weight
    return Cycles(high, low, count, retardation)


def _counts(table: Table, units: Units) -> Array:
    """Return the count of each row. A list of from and to that has no counts has one cycle in each row."""
    if table.has("count") or not table.has("from", "to"):
        return table.numbers("count", "number", units)
    for index in table.unnamed:
        column = table.extract.columns[index]
        if not column.numbers_rows:
            raise InputError(
                f"{table.file} has no column 'count', and {column.header!r} may say how much each row counts; head "
                f'the counts `count`, or add ignore = ["{column.header}"] beside `file` if each row is one cycle'
            )
    start, end = (table.numbers(name, units.load, units) for name in ("from", "to"))
    if len(start) > 1 and (start[1:] == end[:-1]).all() and not _are_classes(start, end):
        raise InputError(
            f"{table.file}: each row starts where the last ended, so these look like half cycles; give the turning "
            "points as loading.history, or add a column `count`"
        )
    return np.ones(len(start))


def _refuse_exceedances(table: Table) -> None:
    """Refuse an exceedance curve, whose counts are cumulative."""
    if not table.has("count") and any(simple(h) in f"exceedances {EXCEEDANCES}".split() for h in table.headers):
        raise InputError(f"{table.file} has exceedances, and no count of each level; give it as loading.exceedance")


def _of_one_kind(table: Table, units: Units, placement: Placement, matrix: bool) -> tuple[Array, Array]:
    """Return the maximum and minimum of levels that are given by from and to, or by their range alone."""
    present = {name for name in LEVEL if table.has(name)}
    if table.has("from", "to") and not present & {"max", "min", "mean", "R"}:
        start, end = (table.numbers(name, units.load, units) for name in ("from", "to"))
        if not matrix and _are_classes(start, end):
            raise InputError(
                f"{table.file}: from and to look like the limits of classes, and not the two ends of a cycle; "
                "give each class one range, or head the columns min and max if they are cycles"
            )
        if not present:
            return np.maximum(start, end), np.minimum(start, end)
        raise InputError(f"{table.file} gives both from and to, and {present.pop()}; keep one, or `ignore` the other")
    if present and present <= {"range", "amplitude"}:
        _refuse_unread_level(table)
        name = "range" if "range" in present else "amplitude"
        ranges = table.numbers(name, units.load, units) * (1 if name == "range" else 2)
        _require_agreement(table, units, ranges, np.zeros(len(ranges)))
        return placement.peaks_and_valleys(ranges)
    raise InputError(f"{table.file} has the columns {', '.join(table.headers)}; it needs {_FORMS}")


def _are_classes(start: Array, end: Array) -> bool:
    """Return whether the rows run one way and do not overlap, as a histogram's classes do. Two must also adjoin."""
    low, high = np.sort(np.minimum(start, end)), np.sort(np.maximum(start, end))
    one_way = (start < end).all() or (start > end).all()
    adjoin = np.isclose(low[1:], high[:-1])
    apart = (adjoin | (low[1:] > high[:-1])).all()
    return bool(one_way and apart and (len(low) > FEW_LEVELS or adjoin.any()))


def _refuse_unread_level(table: Table) -> None:
    """Refuse to take ranges as all that a table gives, if an unknown column may hold their mean or their R."""
    for index in table.unnamed:
        header = table.headers[index]
        if re.search(r"mean|ratio\b|max|\bmin|average", header, re.IGNORECASE):
            raise InputError(
                f"{table.file}: column {header!r} may give the level of the ranges, and is not known; "
                f'head it mean or R, or add ignore = ["{header}"] beside `file`'
            )


def _peaks_and_valleys(table: Table, units: Units, placement: Placement, matrix: bool) -> tuple[Array, Array]:
    """Return each level's maximum and minimum. If the table gives them in several ways, those must agree."""
    forms = level_forms(table, units)
    if not forms:
        return _of_one_kind(table, units, placement, matrix)
    high, low = forms[0]
    table.require(low <= high, "min {} is above max {}; swap them", low, high)
    allowed = AGREEMENT * np.maximum(np.abs(high), np.abs(low))
    for other_high, other_low in forms[1:]:
        difference = np.maximum(np.abs(other_high - high), np.abs(other_low - low))
        table.require(difference <= allowed, "its columns describe two different cycles; keep one pair of them")
    _require_agreement(table, units, high, low)
    return high, low


def _require_agreement(table: Table, units: Units, high: Array, low: Array) -> None:
    """Refuse a single further column, such as a range beside max and min, that does not fit the levels."""
    allowed = AGREEMENT * np.maximum(np.abs(high), np.abs(low))
    implied = {"max": high, "min": low, "mean": (high + low) / 2, "amplitude": (high - low) / 2, "range": high - low}
    for name, expected in implied.items():
        if table.has(name):
            given = table.numbers(name, units.load, units)
            message = name + " is {}, but the other columns make it {}; correct it, or delete that column"
            table.require(np.abs(given - expected) <= allowed, message, given, expected)


def level_forms(table: Table, units: Units) -> list[tuple[Array, Array]]:
    """Return the maximum and minimum loads, each of shape (rows,), once for each pair of columns that gives them."""
    present = [name for name in ("max", "min", "mean", "amplitude", "range") if table.has(name)]
    loads = {name: table.numbers(name, units.load, units) for name in present}
    for name in ("amplitude", "range"):
        if name in loads:
            table.require(loads[name] >= 0, name + " {} is negative", loads[name])
    amplitude = loads.get("amplitude")
    if amplitude is None and "range" in loads:
        amplitude = loads["range"] / 2
    forms = []
    if table.has("max", "min"):
        forms.append((loads["max"], loads["min"]))
    if amplitude is not None and table.has("mean"):
        forms.append((loads["mean"] + amplitude, loads["mean"] - amplitude))
    if not table.has("R") or (amplitude is None and not table.has("max")):
        return forms
    ratio = table.numbers("R", "number", units)
    if forms:
        high = forms[0][0]
    elif amplitude is None:
        high = loads["max"]
    else:
        table.require(ratio != 1, "R = 1 fixes no stress level; give max and min")
        high = loads["max"] if table.has("max") else 2 * amplitude / (1 - ratio)
    return [*forms, (high, high * ratio)]


def _refuse_ambiguous_counts(table: Table) -> None:
    """Refuse a column N, which may only number the rows, if another column could be the counts."""
    if not (table.has("count") and simple(table.headers[table.index("count")]) == "n"):
        return
    for index in table.unnamed:
        header = table.headers[index]
        if re.search("count|cycl|occur|freq|number", header, re.IGNORECASE):
            raise InputError(f"{table.file}: either N or {header!r} may be the counts; name one `count`")


def _check_totals(table: Table, high: Array, low: Array, count: Array) -> Iterator[str]:
    """Look for a first or last row whose count is the sum of the others.

    It is refused if its label or its loads also suggest a total. Otherwise a last row yields a warning.
    """
    if len(count) <= FEW_LEVELS:
        return
    integers = (count == np.round(count)).all()
    for row in (0, -1):
        others = np.delete(count, row).sum()
        if not (count[row] and math.isclose(count[row], others, rel_tol=0 if integers else AGREEMENT)):
            continue
        if _labelled_as_total(table, row) or _summarises(high, low, row):
            raise table.error(row, "this looks like a row of totals; delete it, or split it in two if it is a level")
        if row == -1:
            yield (
                f"{table.file}, line {table.lines[row]}: its count is the sum of the others. "
                "It is read as a level; delete it if it is a total"
            )


def _labelled_as_total(table: Table, row: int) -> bool:
    """Return whether a row alone has a label such as "All", or alone has no label."""
    unknown_columns = [index for index, name in enumerate(table.names) if name is None]
    for index in unknown_columns:
        others = table.cells(index)
        label = others.pop(row)
        if re.search(TOTALS, label, re.IGNORECASE) and label not in others:
            return True
        if not label and all(others):
            return True
    return False


def _summarises(high: Array, low: Array, row: int) -> bool:
    """Return whether a row's maximum and minimum are the extremes, the sums or the means of the other rows'."""
    levels = np.transpose([high, low])
    level, others = levels[row], np.delete(levels, row, axis=0)
    if len(others) <= FEW_LEVELS and (others == level).all(axis=1).any():  # It only repeats a level.
        return False
    extremes = [others[:, 0].max(), others[:, 1].min()]
    return any(np.allclose(summary, level, rtol=AGREEMENT) for summary in (extremes, others.sum(0), others.mean(0)))


def title_cautions(table: Table) -> Iterator[str]:
    """Yield a warning for each factor that a table's title mentions, since it may not have been applied yet."""
    for remark in re.findall(FACTOR_IN_TITLE, table.remarks, re.IGNORECASE):
        yield f"{table.file} says {remark!r}, but its loads are read as they stand; loading.scale can multiply them"
