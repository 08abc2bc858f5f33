"""A workbook's sheets as tab-separated text.

The reader of values gives an empty cell for an error such as #REF!, and for a formula that was never calculated. So
those are looked for in the file itself, and stand in the text as what they are.
"""

import io
import re
import zipfile
from collections.abc import Iterator
from functools import reduce
from itertools import product
from pathlib import PurePosixPath
from xml.etree import ElementTree

from fpsolve.core import limits
from fpsolve.core.errors import InputError

SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
NO_VALUE = "#NOVALUE!"

Spoilt = Iterator[tuple[int, int, str]]
"""The row and column of each such cell, from 0, with its text."""


def sheets(raw: bytes, file: str, sheet: str | None) -> Iterator[tuple[str, str]]:
    """The title and the text of each sheet, or of the one that is named."""
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        archive = zipfile.ZipFile(io.BytesIO(raw)) if raw.startswith(SIGNATURES[0]) else None
        if archive and sum(member.file_size for member in archive.infolist()) > limits.TABLE_BYTES:
            raise InputError(f"{file} unpacks to more than {limits.TABLE_BYTES:,} bytes, which is the limit")
        book = CalamineWorkbook.from_filelike(io.BytesIO(raw))
        if sheet is not None and sheet not in book.sheet_names:
            raise InputError(f"{file} has no sheet {sheet!r}; its sheets are {', '.join(book.sheet_names)}")
        for title in book.sheet_names if sheet is None else [sheet]:
            own = book.get_sheet_by_name(title)
            rows = [list(map(_cell_text, row)) for row in own.to_python(skip_empty_area=False)]
            for (top, left), (bottom, _) in own.merged_cell_ranges or []:  # A merged cell holds for each of its rows.
                for row in rows[top + 1 : bottom + 1]:
                    row[left : left + 1] = rows[top][left : left + 1]
            for number, column, words in _spoilt(raw, archive, title):
                rows += [[] for _ in range(number + 1 - len(rows))]
                rows[number] += [""] * (column + 1 - len(rows[number]))
                rows[number][column] = words
            first = min((index for row in rows for index, cell in enumerate(row) if cell), default=0)
            yield title, "\n".join("\t".join(row[first:]) for row in rows)
    except (CalamineError, zipfile.BadZipFile, ElementTree.ParseError, KeyError) as error:
        raise InputError(f"{file} is not a workbook that can be read ({error}); save it again, or as CSV") from None


def _cell_text(cell: object) -> str:
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0")
    words = re.sub(r"\s+", " ", str(cell))
    return '"' + words.replace('"', '""') + '"' if '"' in words else words


def _spoilt(raw: bytes, archive: zipfile.ZipFile | None, title: str) -> Spoilt:
    if archive is None:
        return _in_xls(raw, title)
    return _in_ods(archive, title) if "content.xml" in archive.namelist() else _in_xlsx(archive, title)


def _attributes(element: ElementTree.Element) -> dict[str, str]:
    """Without their namespaces. Of two with one name, the later holds."""
    return {name.rpartition("}")[2]: value for name, value in element.attrib.items()}


def _in_xlsx(archive: zipfile.ZipFile, title: str) -> Spoilt:
    book, links = (
        ElementTree.fromstring(archive.read(f"xl/{name}")) for name in ("workbook.xml", "_rels/workbook.xml.rels")
    )
    link = next(_attributes(sheet)["id"] for sheet in book.iterfind(".//{*}sheet") if sheet.get("name") == title)
    target = next(own.attrib["Target"] for own in links if own.get("Id") == link)
    content = archive.read(str(PurePosixPath("/xl") / target).lstrip("/"))
    if not re.search(rb"""<(\w+:)?f[ >/]|t=["']e["']""", content):
        return
    number = 0
    for _, row in ElementTree.iterparse(io.BytesIO(content)):
        if not row.tag.endswith("}row"):
            continue
        number, column = int(row.get("r", number + 1)), 0
        for cell in row:
            letters = cell.get("r", "").rstrip("0123456789")
            column = reduce(lambda total, letter: 26 * total + ord(letter) - ord("A") + 1, letters, 0) or column + 1
            value = cell.findtext("{*}v")
            if cell.get("t") == "e":
                yield number - 1, column - 1, value or NO_VALUE
            elif cell.find("{*}f") is not None and not value and (value is None or cell.get("t") != "str"):
                yield number - 1, column - 1, NO_VALUE
        row.clear()


def _in_ods(archive: zipfile.ZipFile, title: str) -> Spoilt:
    tables = ElementTree.fromstring(archive.read("content.xml")).iterfind(".//{*}table")
    number = 0
    for row in next(table for table in tables if _attributes(table).get("name") == title).iterfind(".//{*}table-row"):
        rows, column = int(_attributes(row).get("number-rows-repeated", 1)), 0
        for cell in row:
            own, shown = _attributes(cell), "".join(cell.itertext()).strip()
            columns, broken = int(own.get("number-columns-repeated", 1)), shown.startswith(("#", "Err:"))
            if own.get("value-type") == "error" or (
                "formula" in own and (broken or ("value-type" not in own and not len(cell)))
            ):
                for place in product(range(number, number + rows), range(column, column + columns)):
                    yield *place, shown if shown.startswith("#") else NO_VALUE
            column += columns
        number += rows


def _in_xls(raw: bytes, title: str) -> Spoilt:
    import xlrd

    try:
        sheet = xlrd.open_workbook(file_contents=raw, logfile=io.StringIO()).sheet_by_name(title)
    except (xlrd.XLRDError, xlrd.compdoc.CompDocError) as error:
        raise KeyError(error) from None
    for number, column in product(range(sheet.nrows), range(sheet.ncols)):
        if sheet.cell_type(number, column) == xlrd.XL_CELL_ERROR:
            yield number, column, xlrd.error_text_from_code.get(sheet.cell_value(number, column), NO_VALUE)
