"""Turning the sheets of a workbook into tab-separated text.

Calamine, which reads the values, gives an empty cell for an error such as #REF! and for a formula that was never
calculated. An empty cell could pass for a missing reading, so those cells are looked for in the file itself and are
written into the text as error values.
"""

import io
import re
import zipfile
from collections.abc import Callable, Iterator
from itertools import product
from pathlib import PurePosixPath
from typing import TYPE_CHECKING
from xml.etree import ElementTree

from fpsolve.core import limits
from fpsolve.core.errors import InputError
from fpsolve.io.tables.sheet_size import (
    attributes_of,
    check_size,
    column_number,
    filled_in_ods,
    filled_in_xls,
    filled_in_xlsx,
    ods_cells,
    ods_sheets,
)

if TYPE_CHECKING:
    from python_calamine import CalamineSheet
    from xlrd.sheet import Sheet

NO_VALUE = "#NOVALUE!"
"""The text that stands for a formula with no stored value."""
_ZIP_SIGNATURE = b"PK\x03\x04"
"""The first bytes of an xlsx or ods file."""
_XLS_SIGNATURE = b"\xd0\xcf\x11\xe0"
_FORMULA_OR_ERROR = re.compile(rb"""<(\w+:)?f[ >/]|t=["']e["']""")

ErrorCells = Iterator[tuple[int, int, str]]
"""The row and column, from 0, and the text of each cell that holds an error or an uncalculated formula."""


def is_workbook(raw: bytes) -> bool:
    return raw.startswith((_ZIP_SIGNATURE, _XLS_SIGNATURE))


def sheets(raw: bytes, file: str, chosen: str | None) -> Iterator[tuple[str, str]]:
    """Yield the name and the text of each sheet, or only of the chosen one."""
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        zipped = zipfile.ZipFile(io.BytesIO(raw)) if raw.startswith(_ZIP_SIGNATURE) else None
        if zipped and sum(member.file_size for member in zipped.infolist()) > limits.TABLE_BYTES:
            raise InputError(
                f"{file} unpacks to more than {limits.TABLE_BYTES:,} bytes, which is the limit; "
                "save the sheet that you want as CSV"
            )
        errors_in = _error_finder(raw, zipped, file)
        book = CalamineWorkbook.from_filelike(io.BytesIO(raw))
        if chosen is not None and chosen not in book.sheet_names:
            raise InputError(f"{file} has no sheet {chosen!r}; its sheets are {', '.join(book.sheet_names)}")
        for name in book.sheet_names if chosen is None else [chosen]:
            errors = errors_in(name)
            rows = _rows_of(book.get_sheet_by_name(name))
            _insert(rows, errors)
            first_column = min((index for row in rows for index, cell in enumerate(row) if cell), default=0)
            yield name, "\n".join("\t".join(row[first_column:]) for row in rows)
    except (CalamineError, zipfile.BadZipFile, ElementTree.ParseError, KeyError) as error:
        raise InputError(f"{file} is not a workbook that can be read ({error}); save it again, or as CSV") from None


def _rows_of(sheet: "CalamineSheet") -> list[list[str]]:
    """Return the text of each cell. A merged cell is repeated in each of its rows."""
    rows = [[_cell_text(cell) for cell in row] for row in sheet.to_python(skip_empty_area=False)]
    for (top, left), (bottom, _) in sheet.merged_cell_ranges or []:
        for row in rows[top + 1 : bottom + 1]:
            row[left : left + 1] = rows[top][left : left + 1]
    return rows


def _cell_text(cell: object) -> str:
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0")
    text = re.sub(r"\s+", " ", str(cell))
    return '"' + text.replace('"', '""') + '"' if '"' in text else text


def _insert(rows: list[list[str]], cells: ErrorCells) -> None:
    """Write cells into the rows, which grow to reach them."""
    for row, column, text in cells:
        rows += [[] for _ in range(row + 1 - len(rows))]
        rows[row] += [""] * (column + 1 - len(rows[row]))
        rows[row][column] = text


def _error_finder(raw: bytes, zipped: zipfile.ZipFile | None, file: str) -> Callable[[str], ErrorCells]:
    """Return the function that finds the error cells of a named sheet, and refuse any sheet that is too large to read.

    Calamine loads all the sheets of an xls or ods file as it opens it, so those are checked at once. It loads that of
    an xlsx file only when asked, so the function checks it.
    """
    if zipped is None:
        xls = {sheet.name: sheet for sheet in _xls_sheets(raw)}
        for name, sheet in xls.items():
            check_size(filled_in_xls(sheet), file, name)
        return lambda name: _errors_in_xls(xls[name])
    if "content.xml" in zipped.namelist():
        ods = ods_sheets(zipped)
        for name, table in ods.items():
            check_size(filled_in_ods(table), file, name)
        return lambda name: _errors_in_ods(ods[name])

    def in_xlsx(name: str) -> ErrorCells:
        xml = _xlsx_sheet(zipped, name)
        check_size(filled_in_xlsx(xml), file, name)
        return _errors_in_xlsx(xml)

    return in_xlsx


def _errors_in_xlsx(xml: bytes) -> ErrorCells:
    if not _FORMULA_OR_ERROR.search(xml):  # This search is much faster than parsing.
        return
    row_number = 0
    for _, row in ElementTree.iterparse(io.BytesIO(xml)):
        if not row.tag.endswith("}row"):
            continue
        # A row or a cell that does not give its place, in `r`, follows the one before.
        row_number = int(row.get("r", row_number + 1))
        column = 0
        for cell in row:
            column = column_number(cell.get("r", "")) or column + 1
            value = cell.findtext("{*}v")
            is_empty_text = value == "" and cell.get("t") == "str"
            is_uncalculated = cell.find("{*}f") is not None and not value and not is_empty_text
            if cell.get("t") == "e" or is_uncalculated:
                yield row_number - 1, column - 1, value or NO_VALUE
        row.clear()


def _xlsx_sheet(zipped: zipfile.ZipFile, sheet_name: str) -> bytes:
    """Return the XML of a sheet, which the workbook names through a link."""
    book = ElementTree.fromstring(zipped.read("xl/workbook.xml"))
    links = ElementTree.fromstring(zipped.read("xl/_rels/workbook.xml.rels"))
    sheet = next(sheet for sheet in book.iterfind(".//{*}sheet") if sheet.get("name") == sheet_name)
    link = next(link for link in links if link.get("Id") == attributes_of(sheet)["id"])
    path = PurePosixPath("/xl") / link.attrib["Target"]
    return zipped.read(str(path).lstrip("/"))


def _errors_in_ods(sheet: ElementTree.Element) -> ErrorCells:
    for rows, columns, cell in ods_cells(sheet):
        if text := _ods_error(cell):
            yield from ((row, column, text) for row, column in product(rows, columns))


def _ods_error(cell: ElementTree.Element) -> str:
    """Return the error value of a cell, or "" if it is sound."""
    attributes = attributes_of(cell)
    shown = "".join(cell.itertext()).strip()
    has_no_value = "value-type" not in attributes and len(cell) == 0
    formula_failed = "formula" in attributes and (has_no_value or shown.startswith(("#", "Err:")))
    if formula_failed or attributes.get("value-type") == "error":
        return shown if shown.startswith("#") else NO_VALUE
    return ""


def _xls_sheets(raw: bytes) -> list["Sheet"]:
    import xlrd

    try:
        book = xlrd.open_workbook(file_contents=raw, logfile=io.StringIO(), ragged_rows=True)
    except (xlrd.XLRDError, xlrd.compdoc.CompDocError) as error:
        raise KeyError(error) from None  # `sheets` reports this, and need not import xlrd.
    return list(book.sheets())


def _errors_in_xls(sheet: "Sheet") -> ErrorCells:
    import xlrd

    for row in range(sheet.nrows):
        for column, cell in enumerate(sheet.row(row)):
            if cell.ctype == xlrd.XL_CELL_ERROR:
                yield row, column, xlrd.error_text_from_code.get(cell.value, NO_VALUE)
