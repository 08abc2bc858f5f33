"""Refusing a sheet that is nearly all empty, before it is read.

Calamine holds every cell up to the last one that is filled. One stray cell far from the table would take gigabytes.
"""

import io
import re
import zipfile
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, NamedTuple
from xml.etree import ElementTree

from fpsolve.core.errors import InputError

if TYPE_CHECKING:
    from xlrd.sheet import Sheet

FREE_CELLS = 2_000_000
"""A sheet may span this many cells however few are filled. They take about 100 MB."""

MOST_EMPTY = 20
"""A larger sheet may span this many cells for each one that is filled, which leaves room for ragged tables."""

_XLSX_CELL = re.compile(rb"""<(?:\w+:)?c\s[^>]*?\br=["']([A-Z]+)(\d+)["'][^>]*(?<!/)>""")
_XLSX_UNPLACED_CELLS = re.compile(rb"""<(?:\w+:)?row\s[^>]*?\br=["'](\d+)["'][^>]*>\s*<(?:\w+:)?c(?![^>]*\br=)""")


class Filled(NamedTuple):
    """A block of filled cells: its last row and column, from 1, and how many cells of the file it takes."""

    row: int
    column: int
    cells: int = 1


def check_size(blocks: Iterable[Filled], file: str, sheet: str) -> None:
    rows = columns = cells = 0
    for block in blocks:
        rows, columns, cells = max(rows, block.row), max(columns, block.column), cells + block.cells
    if rows * columns > max(FREE_CELLS, MOST_EMPTY * cells):
        raise InputError(
            f"{file}: the sheet {sheet!r} reaches to row {rows:,} and column {columns:,}, but is nearly all empty; "
            "delete the stray cells that lie far from the table (Ctrl+End goes to the last), or save the table as CSV"
        )


def column_number(reference: str) -> int:
    """Return the column of a cell reference, from 1: "AB7" gives 28, and "" gives 0."""
    number = 0
    for letter in reference.rstrip("0123456789"):
        number = 26 * number + ord(letter) - ord("A") + 1
    return number


def attributes_of(element: ElementTree.Element) -> dict[str, str]:
    """Return an element's attributes without their namespaces. Of two with one name, the later is kept."""
    return {name.rpartition("}")[2]: value for name, value in element.attrib.items()}


def filled_in_xlsx(xml: bytes) -> Iterator[Filled]:
    """Yield the filled cells of a sheet's XML. This search is much faster than parsing."""
    for cell in _XLSX_CELL.finditer(xml):
        yield Filled(int(cell[2]), column_number(cell[1].decode()))
    for row in _XLSX_UNPLACED_CELLS.finditer(xml):
        yield Filled(int(row[1]), 1)


def filled_in_xls(sheet: "Sheet") -> Iterator[Filled]:
    for row in range(sheet.nrows):
        length = sheet.row_len(row)
        yield Filled(row + 1, length, length - sheet.row_types(row).count(0))


def ods_sheets(zipped: zipfile.ZipFile) -> dict[str, ElementTree.Element]:
    tables = ElementTree.parse(io.BytesIO(zipped.read("content.xml"))).iterfind(".//{*}table")
    return {attributes_of(table).get("name", ""): table for table in tables}


def ods_cells(sheet: ElementTree.Element) -> Iterator[tuple[range, range, ElementTree.Element]]:
    """Yield the rows and the columns, from 0, over which each cell of a sheet is repeated, and that cell."""
    top = 0
    for row in sheet.iterfind(".//{*}table-row"):
        height = int(attributes_of(row).get("number-rows-repeated", 1))
        left = 0
        for cell in row:
            width = int(attributes_of(cell).get("number-columns-repeated", 1))
            yield range(top, top + height), range(left, left + width), cell
            left += width
        top += height


def filled_in_ods(sheet: ElementTree.Element) -> Iterator[Filled]:
    for rows, columns, cell in ods_cells(sheet):
        if len(cell) or {"value-type", "formula"} & attributes_of(cell).keys():
            yield Filled(rows.stop, columns.stop)
