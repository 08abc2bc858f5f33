"""What the words around a table say about the units of its columns.

Titles and comments are free text, and which column they speak of is a guess. So they are never used to convert. But a
column with no unit of its own is refused if they name one that could be its own, and differs from the one assumed.
"""

import math
import re
from collections.abc import Callable
from itertools import product

from fpsolve.io.units import Kind, is_time, is_unit, time_unit, to_si

_ROOT = r"(?:(?:sqrt|√)\s*\(?\s*[a-z]+\)?|\(?[a-z]+\)?\s*\^?\(?(?:0[.,]5|1/2|½)\)?)"
_COMPOUND = re.compile(
    rf"[a-z]+(?:/[a-z]+\^?[2²])?[\s*·._-]*{_ROOT}|{_ROOT}|[a-z]+/[a-z]+\^?\(?(?:1[.,]5|3/2)\)?"
    r"|[a-zµμ]+\s*(?:/|\sper\s)\s*(?:cyc(?:les?)?|[a-z]+\s?\^?[2²]|sq\.?\s*[a-z]+)(?![a-z])",
    re.IGNORECASE,
)
"""Units of several words: of K, of a rate, or of a force on an area."""
_WORD = re.compile(r"[^\W\d_]+|%")
_DECLARED = re.compile(
    r"[\[({]([^\])}]*)[\])}]|\bin(?=[\s_]+([^\s,;]+))|[,/]\s*([^\W\d_]+)\.?\s*(?:$|[,;])", re.I | re.M
)
_LISTED = re.compile(r"\b(?:units?|dimensions?|einheit(?:en)?)\b\s*(?:[:=]|\bare\b|\bis\b|\bof\b)?(.*)", re.IGNORECASE)
_ANNOUNCED = re.compile(r"\bunits?\s*(?:[:=]|\bare\b|\bis\b)(.*)", re.IGNORECASE)
_EVERYDAY = {"in", "m", "bar", "pa", "mil", "um", "n", "h", "s", "min", "second", "flight", "cycle", "cycles", "%"}
_EVERYDAY |= {"day", "year", "week", "month", "hour", "ms", "feet", "ft", "pascal"}
"""Units that are ordinary words or symbols too. They count only in brackets, after "in", or in a list of units."""
_NOT_STRESS = re.compile(
    r"(?<![a-z])(?:(?:micro|u|µ|μ)?strains?|[µμu]?ε|[µμu]e(?:ps)?|eps(?:ilon)?|(?:[µμum]m/mm?|in/in)|mv/v|volts?|dehnung)(?![a-z])",
    re.IGNORECASE,
)
_OTHER_STRESS = re.compile(r"(?<![a-z])(?:[kmd]a?n|lbf|kips?|kgf|tsi|psf|msi|atm|hectobars?|kn[·.*]?m)(?![a-z/])", re.I)
_MULTIPLE = re.compile(
    r"\b(?:thousands|millions|kilocycles|megacycles|[km]cycles|per\s+[\d,. ]*\d\s*(?:flights|hours|h)\b)"
    r"|(?:(?<![a-z\d])[x×*]|\bin)\s*(?:10{2,}|1,000|10\s*\^\s*-?\d+|1e[+-]?\d+|0\.0+1)\b",
    re.IGNORECASE,
)
_PLAIN_WORDS = {"and", "in", "of", "for", "are", "is", "all", "none", "the", "per", "with", "as", "header", "below"}
_PARTS: dict[Kind, tuple[Kind, ...]] = {"K": ("stress", "length"), "rate": ("length",), "K/stress": ("length",)}


def mentioned_units(text: str) -> list[str]:
    """Whatever in some words may be a unit."""
    phrases = (found.rstrip(")") if "(" not in found else found for found in _COMPOUND.findall(text))
    compounds = [found for found in phrases if is_unit(found) or _is_per_area(found)]
    for compound in compounds:
        text = text.replace(compound, " ")
    declared = [part for match in _DECLARED.findall(text) for part in match if is_unit(part.strip(" ."))]
    # In a list of units, "in" is a unit only if no word follows it.
    listed = _WORD.findall(re.sub(r"\bin\s+(?=[^\W\d])(?!and\b)", "", " ".join(_LISTED.findall(text))))
    free = [word for word in _WORD.findall(text) if word.lower() not in _EVERYDAY]
    percent = ["%"] * bool(re.search(r"\bin per ?cent", text, re.IGNORECASE))
    return [
        *compounds,
        *percent,
        *(word.strip(" .") for word in (*declared, *listed, *free) if is_unit(word.strip(" ."))),
    ]


def _is_per_area(phrase: str) -> bool:
    return bool(re.search(r"/.*([2²]$|sq)", phrase)) and not phrase.lower().startswith(("m/s", "ft/s"))


def contradiction(text: str, kind: Kind, assumed: str, is_name: Callable[[str], bool], counts: bool = False) -> str:
    """The words that speak against reading a column in the `assumed` unit, or none. `is_name` knows column names."""
    units = mentioned_units(text)
    if (kind != "number" or counts) and (multiple := _MULTIPLE.search(text)):
        return multiple[0]
    if kind == "time":
        times = [unit for unit in units if is_time(unit) and unit.lower() != "n"]
        return next((unit for unit in times if assumed and time_unit(unit) != time_unit(assumed)), "")
    if kind == "number":
        return "%" if "%" in units else ""
    own = [unit for unit in units if to_si(unit, kind)]
    if differing := [unit for unit in own if not _same(to_si(unit, kind), to_si(assumed, kind))]:
        return differing[0]
    if kind == "force":
        return next((unit for unit in units if to_si(unit, "stress")), "") if not own else ""
    if kind == "stress":
        foreign = [unit for unit in units if not is_unit(unit) or unit == "%"] + _OTHER_STRESS.findall(
            _COMPOUND.sub("", text)
        )
        foreign += [] if own else _NOT_STRESS.findall(text)
        if foreign:
            return str(foreign[0])
    return "" if own else _against_parts(units, kind, assumed) or _unknown(text, is_name)


def _same(size: float | None, other: float | None) -> bool:
    return size is not None and other is not None and math.isclose(size, other)


def _against_parts(units: list[str], kind: Kind, assumed: str) -> str:
    """A unit of K or of a rate may be given by its parts, as in "units: ksi, in"."""
    lengths, stresses = ([unit for unit in units if to_si(unit, part)] for part in ("length", "stress"))
    if kind not in _PARTS or not (lengths or (stresses and kind == "K")):
        return ""
    forms = {"K": "{stress}*sqrt({length})", "rate": "{length}/cycle", "K/stress": "sqrt({length})"}
    pairs = product(stresses or ["MPa", "Pa", "ksi", "psi"], lengths or ["m", "mm", "in"])
    sizes = [to_si(forms[kind].format(stress=stress, length=length), kind) for stress, length in pairs]
    return "" if any(_same(size, to_si(assumed, kind)) for size in sizes) else [*lengths, *stresses][0]


def _unknown(text: str, is_name: Callable[[str], bool]) -> str:
    """A unit that is announced as one, and is not known."""
    for announced in _ANNOUNCED.findall(text):
        words = re.findall(r"[^\s,;:=()\[\]]+", _COMPOUND.sub(" ", announced))
        unknown = [
            word for word in words if not (is_unit(word.strip(".")) or is_name(word) or word.lower() in _PLAIN_WORDS)
        ]
        if unknown:
            return str(unknown[0])
    return ""
