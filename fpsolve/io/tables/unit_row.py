"""Reading a row of units under a table's header."""

from fpsolve.core.errors import InputError
from fpsolve.io.tables.headers import LABEL_COLUMNS, simple, units_in_row
from fpsolve.io.tables.lines import SPACES, is_comment, split, uncommented
from fpsolve.io.units import is_time, is_unit


def units_under_header(line: str, separator: str, names: list[str | None], text_rows: bool) -> list[str] | None:
    """Return the units on the line under the header, or None if that line is a row or a comment."""
    commented = is_comment(line)
    units = units_in_row(split(uncommented(line), separator))
    if units is None or not (commented or text_rows):
        return units
    # A comment or a row of text may hold a unit by chance, so more is asked of it.
    filled = [unit for unit in units if unit]
    if not all(map(is_unit, filled)):
        return None
    if any(unit for name, unit in zip(names, units, strict=False) if name in LABEL_COLUMNS):  # A row named M or N.
        return None
    if commented and (len(units) != len(names) or all(map(is_time, filled))):  # A comment such as "# flight".
        return None
    return units


def align_units(units: list[str], unit_line: str, headers: list[str], header_line: str, where: str) -> list[str]:
    """Give each unit to the header that it stands under, where spaces separate fewer units than there are columns."""
    header_positions = _positions(header_line, headers)
    unit_positions = _positions(unit_line, split(unit_line, SPACES))
    aligned = [""] * len(headers)
    for unit, position in zip(units, unit_positions, strict=True):
        above = [index for index, header_position in enumerate(header_positions) if header_position & position]
        if len(above) != 1 or aligned[above[0]]:
            raise InputError(f"{where}: {len(units)} units for {len(headers)} columns; write - for each that has none")
        aligned[above[0]] = unit
    return aligned


def _positions(line: str, cells: list[str]) -> list[set[int]]:
    """Return the indices of the characters that each cell takes up on its line."""
    positions = []
    end = 0
    for cell in cells:
        start = max(line.find(cell, end), end)
        end = start + len(cell)
        positions.append(set(range(start, end)))
    return positions


def merge_units(file: str, headers: list[str], in_header: list[str], in_row: list[str]) -> list[str]:
    """Take each column's unit from its header or from the row of units. If both give one, they must agree."""
    merged = []
    for header, above, below in zip(headers, in_header, in_row + [""] * len(headers), strict=False):
        if above and below and simple(above) != simple(below):
            raise InputError(f"{file}: column {header!r} has {below!r} under it as another unit; keep one")
        merged.append(above or below)
    return merged
