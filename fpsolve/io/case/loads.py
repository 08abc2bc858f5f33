"""Tables of loads: a spectrum of levels, or a history that is counted into one."""

import math
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from datetime import datetime
from functools import partial

import numpy as np

from fpsolve.core.errors import InputError
from fpsolve.core.quadrature import Array, floats
from fpsolve.core.watch import watch
from fpsolve.io import text
from fpsolve.io.case.inputs import RATIO, Inputs
from fpsolve.io.case.schema import TableFile
from fpsolve.io.tables.headers import is_value, numbered_header, simple, spaced
from fpsolve.io.tables.table import Table
from fpsolve.model.loading import count_cycles

_SPECTRUM = {
    "max": "maximum pmax fmax smax sigmamax maxstress stressmax maximumstress peak",
    "min": "minimum pmin fmin smin sigmamin minstress stressmin minimumstress trough valley",
    "mean": "smean sm sigmam meanstress",
    "amplitude": "amp sa sigmaa stressamplitude alternating",
    "range": "ds dsigma deltas deltasigma stressrange",
    "R": RATIO,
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
CHANNELS = (
    r"channel|^chan|^ch(no|nr|num\w*|id)?$|gau?ge|gage|sensor|signal|^tag|location|position|station|element|node|kanal"
    r"|^id$|^var(iable)?(name|id)?$|^param(eter)?$"
)
STAGES = r"peak|valley|trough|max|min|high|low|\bup|down|load|hold|phase|segment|event|true|false"
"""In the header or the labels of a column that marks the stages of one channel, which also take turns."""
CLOCKS = r"time|zeit|temps|clock|\butc\b"
COARSE_CLOCKS = r"\b(date|datum|hours?|cycles?|seq|sequence)\b"
"""Columns that must not fall, but may stay the same over many rows."""
DURATIONS = r"delta|\bd ?t|hold|dwell|rise|ramp|duration|step|interval|increment|zone|times\b|\bper\b|remain"
"""In the header of a time that is not a clock's."""
MOSTLY = 0.9
"""A nameless column that rises in this share of its steps is a clock. A load falls about as often as it rises."""
PASSES = r"flight|run|block|segment|mission|pass|event|file|day|date|datum|cycle|hour"
"""Columns that number the parts of a history, in each of which its time may start again."""
_HISTORY = {
    "stress": "load sigma s value stresses loads",
    "time": "t timestamp datetime elapsed elapsedtime seconds sec zeit",
    "index": "point step record sample no nr row",
}
_DATES = ("%d/%m/%Y ", "%m/%d/%Y ", "%d.%m.%Y ", "%Y/%m/%d ", "%d-%m-%Y ", "%d/%m/%y ", "%m/%d/%y ", "")
_CLOCKS = ("%H:%M:%S", "%H:%M:%S.%f", "%H:%M", "%M:%S.%f", "%I:%M:%S %p", "")


def read_spectrum(inputs: Inputs, source: TableFile) -> tuple[Array, Array, Array, Array]:
    """Maximum, minimum, count and retardation."""
    table = inputs.open(source, _SPECTRUM, "max and min, mean and amplitude, or range and R; and count")
    table.refuse_misspelt(["retardation", "count"])
    _refuse_column(table, MULTIPLIERS, "may change the levels, and is not used; apply it in the table")
    if table.has("count") and simple(table.headers[table.index("count")]) == "n":
        for index in table.unnamed:  # N may be only the row's number.
            if re.search("count|cycl|occur|freq|number", table.headers[index], re.IGNORECASE):
                raise InputError(
                    f"{source.file}: either N or {table.headers[index]!r} may be the counts; name one `count`"
                )
    # First, so that a bare "in thousands" is laid to the counts.
    count = table.numbers("count", "number", inputs.units)
    forms = _level_forms(table, inputs)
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


def _level_forms(table: Table, inputs: Inputs) -> list[tuple[Array, Array]]:
    stress = {
        n: table.numbers(n, inputs.units.load, inputs.units)
        for n in ("max", "min", "mean", "amplitude", "range")
        if table.has(n)
    }
    for name in {"amplitude", "range"} & stress.keys():
        table.require(stress[name] >= 0, name + " {} is negative", stress[name])
    forms = [(stress["max"], stress["min"])] if table.has("max", "min") else []
    half = stress["amplitude"] if table.has("amplitude") else stress["range"] / 2 if table.has("range") else None
    if half is not None and table.has("mean"):
        forms.append((stress["mean"] + half, stress["mean"] - half))
    if forms and table.has("R"):
        forms.append((forms[0][0], forms[0][0] * table.numbers("R", "number", inputs.units)))
    elif table.has("R") and (half is not None or table.has("max")):
        ratio = table.numbers("R", "number", inputs.units)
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


def read_history(inputs: Inputs, source: TableFile) -> tuple[Array, Array, Array, Array]:
    """The rainflow count, in the form of `read_spectrum`."""
    chosen, columns = source.column, dict(_HISTORY)
    columns["stress"] += " force p" * bool(inputs.units.force)
    if isinstance(chosen, str):
        columns["stress"] += " " + simple(re.split(r"[\[(]", chosen)[0])
    number = chosen if isinstance(chosen, int) else 0
    table = inputs.open(source, columns, "of stresses", nameless=True, by_number=number)
    column = _column_of_stresses(table, chosen)
    if len(table.gaps) and len(table.headers) == 1:
        raise InputError(
            f"{source.file}, line {table.gaps[0]}: a gap in the history, where a peak may be missing; "
            "fill it, or delete the line"
        )
    _require_one_channel(table, column)
    inputs.notes.extend(_require_order(table, column))
    stresses = table.numbers(column, inputs.units.load, inputs.units)
    del table
    try:
        high, low, count = count_cycles(stresses, lambda points, total: watch(points, total, "counting cycles"))
    except InputError as error:
        raise InputError(f"{source.file}: {error}") from None
    return high, low, count, np.ones(len(count))


def _column_of_stresses(table: Table, chosen: str | int | None) -> int:
    if isinstance(chosen, int):
        if chosen > len(table.headers):
            raise InputError(f"{table.file} has {len(table.headers)} column(s), and no column {chosen}")
        return chosen - 1
    if chosen or table.has("stress"):
        return table.headed(chosen) if chosen else table.index("stress")
    others = [index for index, name in enumerate(table.names) if name is None]
    if len(others) != 1:
        raise InputError(
            f"{table.file} has the columns {', '.join(table.headers)}; "
            'name one "stress", or choose with { file = "…", column = "…" }'
        )
    return others[0]


def _require_one_channel(table: Table, stresses: int) -> None:
    """Channels show in a column that is named for them, or in a few labels that take turns."""
    counters = [index for index, name in enumerate(table.names) if name == "index"]
    for index in (index for index in (*table.unnamed, *counters) if index != stresses):
        named, column = re.search(CHANNELS, simple(header := table.headers[index])), table.columns[index]
        if not named and isinstance(column, np.ndarray):
            continue
        cells = table.cells(index)
        labels = list(dict.fromkeys(cells))
        measured = any(re.fullmatch(r"[+-]?\d*[.,]\d+([eE].*)?", own) for own in labels)
        if 1 < len(labels) <= len(cells) / 2 and ((named and not measured) or _take_turns(header, cells, labels)):
            raise InputError(
                f"{table.file}: column {header!r} shows several channels in one column ({labels[0]}, {labels[1]}); "
                f'choose one with where = {{ "{header}" = "{labels[0]}" }} beside `file`, or add ignore = ["{header}"]'
            )


def _take_turns(header: str, cells: list[str], labels: list[str]) -> bool:
    """Names such as SG1 and SG2 need only start in turn. Other words must keep to it."""
    if cells[: len(labels)] != labels or not all(labels) or any(map(is_value, labels)):
        return False
    if all(re.fullmatch(r"[^\W\d]+[\W_]?\d+\w*", label) for label in labels):
        return True
    staged = re.search(STAGES, header, re.IGNORECASE) or set(map(str.upper, labels)) == {"P", "V"}
    staged = staged or all(re.search(STAGES, label, re.IGNORECASE) and "lower" not in label for label in labels)
    return not staged and cells[len(labels) :] == cells[: -len(labels)]


def _clock_kind(table: Table, index: int) -> str | None:
    """Which of "time", "index", "coarse" and "nameless" a column is, if it may give the order of the rows."""
    name, header = table.names[index], table.headers[index]
    if name is not None:
        return name if name in ("time", "index") else None
    if index == 0 and header == numbered_header(0):
        return "nameless"
    words = spaced(header).replace("_", " ").lower()
    if re.search(DURATIONS, words):
        return None
    return "time" if re.search(CLOCKS, words) else "coarse" if re.search(COARSE_CLOCKS, words) else None


def _is_like_a_clock(values: Array) -> bool:
    """Whether they mostly rise, or would tick evenly once they were sorted."""
    ticks, repeats = np.unique(values, return_counts=True)
    steps = np.diff(ticks)
    brief = np.ptp(repeats) == 0 and repeats[0] <= len(steps)  # The number of a flight stays for longer.
    even = brief and len(steps) > 1 and np.allclose(steps, steps[0], rtol=AGREEMENT, atol=0)
    return bool(even or np.mean(np.diff(values) > 0) >= MOSTLY)


def _require_order(table: Table, stresses: int) -> Iterator[str]:
    """Times must rise. A coarse one may repeat while another rises, and any may start again with a new flight."""
    kinds = {index: _clock_kind(table, index) for index in range(len(table.names)) if index != stresses}
    clocks: dict[int, Array] = {}
    for index in (index for index, kind in kinds.items() if kind and len(table.lines) > 1):
        header, nameless = table.headers[index], kinds[index] == "nameless"
        if (values := _instants(table, index)) is None:
            _refuse_strays(table, index)
            if not nameless:
                yield f"{table.file}: column {header!r} is not understood, so its order is not checked"
        elif not nameless or _is_like_a_clock(values):
            clocks[index] = np.diff(values)
            table.extract.taken[index] = "order", ""
        elif (np.diff(values) < 0).any():
            yield f"{table.file}: {header} does not rise. If it is the time, sort the rows; they are read as they stand"
    restarts = _restarts(table) if clocks else {}
    any_rises = np.any([steps > 0 for steps in clocks.values()], axis=0)
    for index, steps in clocks.items():
        # A logger's count of records may start again while its clock goes on.
        led = kinds[index] == "index" and any(kinds[other] == "time" for other in clocks)
        ordered = ((steps >= 0) | led) & (any_rises | (kinds[index] == "coarse"))
        excused = np.any([starts for other, starts in restarts.items() if other != index], axis=0)
        header = table.headers[index].replace("{", "{{").replace("}", "}}")
        table.require(
            np.append(True, ordered | excused),
            f"column {header!r} does not rise from the row before. Sort the rows; or, if several channels share the "
            f'column of stresses, choose one with `where`; or add ignore = ["{header}"] beside `file`',
        )


def _restarts(table: Table) -> dict[int, Array]:
    """For each column that numbers the parts of a history, the steps at which a new one starts."""
    restarts = {}
    for index in table.unnamed:
        header = table.headers[index]
        if re.search(PASSES, header, re.IGNORECASE) and _clock_kind(table, index) != "time":
            cells = np.asarray(table.cells(index))
            changes = cells[1:] != cells[:-1]
            # No part comes twice, and a column that changes at every row numbers the rows and not parts.
            restarts[index] = changes & (changes.sum() < len(set(cells))) & (not changes.all())
    return restarts


def _refuse_strays(table: Table, index: int) -> None:
    """A row with no time, where most have one, is likely a footer such as "Mean"."""
    cells, header = table.cells(index), table.headers[index]
    strays = [row for row, cell in enumerate(cells) if not is_value(cell)]
    if 0 < len(strays) <= len(cells) / 2:
        raise table.error(
            strays[0],
            f"{cells[strays[0]]!r} in column {header!r} is not a time, so this may be no part of the history; "
            f'correct or delete the row, or add ignore = ["{header}"] beside `file`',
        )


def _instants(table: Table, index: int) -> Array | None:
    """Numbers, or dates and times. Of the ways to read an ambiguous date, one in which they rise is taken."""
    column = table.columns[index]
    values = column if isinstance(column, np.ndarray) else text.to_numbers(column, table.mark)
    if np.isfinite(values).all():
        return values
    readers: list[Callable[[str], datetime]] = [
        datetime.fromisoformat,
        *(partial(_read_as, (date + clock).strip()) for date in _DATES for clock in _CLOCKS),
    ]
    readings = []
    for reader in readers:
        with suppress(ValueError, TypeError):
            first = reader(str(column[0]))
            readings.append(floats([(reader(str(cell)) - first).total_seconds() for cell in column]))
            if (np.diff(readings[-1]) >= 0).all():
                return readings[-1]
    return readings[0] if readings else None


def _read_as(form: str, cell: str) -> datetime:
    return datetime.strptime(cell, form)
