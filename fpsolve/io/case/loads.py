"""Reading a spectrum of levels."""

import math
import re
from collections.abc import Iterator

import numpy as np

from fpsolve.core.errors import InputError
from fpsolve.core.quadrature import Array, floats
from fpsolve.io.case.inputs import RATIO, Inputs
from fpsolve.io.case.schema import TableFile
from fpsolve.io.tables.headers import simple
from fpsolve.io.tables.table import Table
from fpsolve.io.units import Units

LEVEL = {
    "max": "maximum pmax fmax smax sigmamax maxstress stressmax maximumstress peak",
    "min": "minimum pmin fmin smin sigmamin minstress stressmin minimumstress trough valley",
    "mean": "smean sm sigmam meanstress",
    "amplitude": "amp sa sigmaa stressamplitude alternating",
    "range": "ds dsigma deltas deltasigma stressrange",
    "R": RATIO,
}
"""The columns that describe a cycle, with their other spellings."""
_SPECTRUM = {
    **LEVEL,
    "count": "counts n cycles occurrences cyclecount numberofcycles noofcycles ncycles cyclesperflight",
    "retardation": "retardationfactor",
}
AGREEMENT = 0.02
"""Two descriptions of one level may differ by this share of it, from rounding."""
MULTIPLIERS = r"scale|factor|multipl|repeat|repetition|\bgain|offset"
FEW_LEVELS = 2
"""That the counts of so few levels add up to another's is as likely chance as a total."""
TOTALS = r"tota|\bsum|\ball\b|cumul|overall|combined|gesamt|[Σ∑]"
"""Labels that may be a level's too. They are refused only beside a count that sums the others."""
FACTOR_IN_TITLE = r"\b(?:scal(?:e|ing)|multipl\w+|gain|offset)(?:[ _]factor| by)?\s*[:=,;]?\s*-?\d*[.]?\d+"
REPEATS = r"^(blocks|flights|missions|passes)$"


def read_spectrum(inputs: Inputs, source: TableFile) -> tuple[Array, Array, Array, Array]:
    """Maximum, minimum, count and retardation."""
    table = inputs.open(source, _SPECTRUM, "max and min, mean and amplitude, or range and R; and count")
    table.refuse_misspelt(["retardation", "count"])
    inputs.notes.extend(title_cautions(table))
    _refuse_column(table, f"{MULTIPLIERS}|{REPEATS}", "may change the levels, and is not used; apply it in the table")
    if table.has("count") and simple(table.headers[table.index("count")]) == "n":
        for index in table.unnamed:  # N may be only the row's number.
            if re.search("count|cycl|occur|freq|number", table.headers[index], re.IGNORECASE):
                raise InputError(
                    f"{source.file}: either N or {table.headers[index]!r} may be the counts; name one `count`"
                )
    # First, so that a bare "in thousands" is laid to the counts.
    count = table.numbers("count", "number", inputs.units)
    forms = level_forms(table, inputs.units)
    if not forms:
        raise InputError(
            f"{source.file} has the columns {', '.join(table.headers)}; "
            "it needs max and min, or mean and amplitude, or range and R"
        )
    high, low = forms[0]
    table.require(low <= high, "min {} is above max {}; swap them", low, high)
    for other in forms[1:]:
        agree = np.abs(floats(other) - [high, low]).max(axis=0) <= AGREEMENT * np.maximum(np.abs(high), np.abs(low))
        table.require(agree, "its columns describe two different cycles; keep one pair of them")
    table.require(count >= 0, "count {} is negative", count)
    slowing = table.numbers("retardation", "number", inputs.units) if table.has("retardation") else 1 + 0 * count
    table.require(slowing >= 0, "retardation {} is negative", slowing)
    inputs.notes.extend(_check_totals(table, high, low, count))
    return high, low, count, slowing


def level_forms(table: Table, units: Units) -> list[tuple[Array, Array]]:
    """The maximum and minimum, by each pair of columns that gives them."""
    stress = {
        n: table.numbers(n, units.load, units) for n in ("max", "min", "mean", "amplitude", "range") if table.has(n)
    }
    for name in {"amplitude", "range"} & stress.keys():
        table.require(stress[name] >= 0, name + " {} is negative", stress[name])
    forms = [(stress["max"], stress["min"])] if table.has("max", "min") else []
    half = stress["amplitude"] if table.has("amplitude") else stress["range"] / 2 if table.has("range") else None
    if half is not None and table.has("mean"):
        forms.append((stress["mean"] + half, stress["mean"] - half))
    if forms and table.has("R"):
        forms.append((forms[0][0], forms[0][0] * table.numbers("R", "number", units)))
    elif table.has("R") and (half is not None or table.has("max")):
        ratio = table.numbers("R", "number", units)
        table.require((ratio != 1) | (half is None), "R = 1 fixes no stress level; give max and min")
        high = stress["max"] if table.has("max") or half is None else 2 * half / (1 - ratio)
        forms.append((high, high * ratio))
    return forms


def _refuse_column(table: Table, pattern: str, why: str) -> None:
    for index in table.unnamed:
        if re.search(pattern, header := table.headers[index], re.IGNORECASE) and set(table.cells(index)) - {"1", ""}:
            raise InputError(f'{table.file}: column {header!r} {why}, or add ignore = ["{header}"] beside `file`')


def _check_totals(table: Table, high: Array, low: Array, count: Array) -> Iterator[str]:
    """A first or last row whose count sums the others' is refused if more points to a total. Else the last is noted."""
    whole = (count == np.round(count)).all()
    for row in (0, -1) if len(count) > FEW_LEVELS else ():
        others = np.delete(count, row).sum()
        if not (count[row] and math.isclose(count[row], others, rel_tol=0 if whole else AGREEMENT)):
            continue
        if _labelled_as_total(table, row) or _summarises(high, low, row):
            raise table.error(row, "this looks like a row of totals; delete it, or split it in two if it is a level")
        if row == -1:
            yield (
                f"{table.file}, line {table.lines[row]}: its count is the sum of the others. "
                "It is read as a level; delete it if it is a total"
            )


def _labelled_as_total(table: Table, row: int) -> bool:
    """By a word such as "All", or by being the only row with no label."""
    for index in (index for index, name in enumerate(table.names) if name is None):
        labels = table.cells(index)
        own = labels.pop(row)
        if (re.search(TOTALS, own, re.IGNORECASE) and own not in labels) or (not own and all(labels)):
            return True
    return False


def _summarises(high: Array, low: Array, row: int) -> bool:
    """Whether a row's stresses are the others' extremes, sums or means."""
    levels = np.transpose([high, low])
    own, others = levels[row], np.delete(levels, row, axis=0)
    if len(others) <= FEW_LEVELS and (others == own).all(axis=1).any():  # A level that comes again.
        return False
    extremes = [others[:, 0].max(), others[:, 1].min()]
    return any(np.allclose(summary, own, rtol=AGREEMENT) for summary in (extremes, others.sum(0), others.mean(0)))


def title_cautions(table: Table) -> Iterator[str]:
    """A factor in a title may have been applied already, or may be meant to be."""
    for found in re.findall(FACTOR_IN_TITLE, table.remarks, re.IGNORECASE):
        yield f"{table.file} says {found!r}, but its loads are read as they stand; loading.scale can multiply them"
