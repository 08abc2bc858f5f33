"""What the words around a table say about the units of its columns.

Titles and comments are free text, and which column they speak of is a guess. So they are never used to convert. But a
column with no unit of its own is refused if they name one that could be its own, and differs from the one assumed.
"""

import math
import re
from collections.abc import Callable
from itertools import product

from fpsolve.io.tables.headers import spaced
from fpsolve.io.units import Kind, is_time, is_unit, time_unit, to_si


def _words(pattern: str) -> re.Pattern[str]:
    """Whole words in any letter case. Unlike `\\b`, an underscore or a digit ends one."""
    return re.compile(rf"(?<![a-z])(?:{pattern})(?![a-z])", re.IGNORECASE | re.MULTILINE)


_ROOT = r"(?:(?:sqrt|√)\s*\(?\s*[a-z]+\)?|\(?[a-z]+\)?\s*\^?\(?(?:0[.,]5|1/2|½)\)?)"
_COMPOUND = re.compile(
    rf"[a-z]+(?:/[a-z]+\^?[2²])?[\s*·._-]*{_ROOT}|{_ROOT}|[a-z]+/[a-z]+\^?\(?(?:1[.,]5|3/2)\)?"
    r"|[a-zµμ]+\s*(?:/|\sper\s)\s*(?:cyc(?:les?)?|[a-z]+\s?\^?[2²]|sq(?:uare)?\.?\s*[a-z]+)(?![a-z])",
    re.IGNORECASE,
)
"""Units of several words: of K, of a rate, or of a force on an area."""
_SPELT_OUT = {
    "psi": _words(r"(?:pounds?|lbs?)(?:[ -]force)? per sq(?:uare)?\.? ?in(?:ch)?"),
    "N/mm2": _words(r"(?:newtons?|N) per sq(?:uare)?\.? ?(?:mm|millimet(?:re|er))"),
    "kPa": _words("kilo-?pascals?"),
    "GPa": _words("giga-?pascals?"),
    "inch": _words("zoll|pouces?|pulgadas?"),
}
_WORD = re.compile(r"[^\W\d_]+|%")
_DECLARED = (
    re.compile(r"[\[({]([^\])}]*)[\])}]"),
    re.compile(r"\bin(?=[\s_]+([^\s,;]+))", re.IGNORECASE),
    re.compile(r"(?:[,/:=_]|\s-\s)[ \t]*(?!PA\b)([^\W\d_]+)\.?[ \t]*(?=$|[,;)\]])", re.MULTILINE),
)
"""A word in brackets, after "in", or alone after a mark such as a colon. PA there is a place or an aircraft."""
_MEASURE = re.compile(r"(?<![\w.])\d[\d.,/]*[ -]?(?!in +[^\W\d])([^\W\d_]+)", re.IGNORECASE)
"""A number and the word after it, as in "B = 12 mm"."""
_OF_A_CRACK = _words(r"cracks?|flaws?|a\d\d")
_LISTED = re.compile(r"\b(?:units?|dimensions?|einheit(?:en)?)\b\s*(?:[:=]|\bare\b|\bis\b|\bof\b)?(.*)", re.IGNORECASE)
_ANNOUNCED = re.compile(r"(?:(\w+) +)?\bunit(s?)\s*(?:[:=]|\bare\b|\bis\b)(.*)", re.IGNORECASE)
_EVERYDAY = {"in", "m", "bar", "pa", "mil", "um", "n", "h", "s", "min", "second", "flight", "cycle", "cycles", "%"}
_EVERYDAY |= {"day", "year", "week", "month", "hour", "ms", "feet", "ft", "pascal"}
"""Units that are ordinary words or symbols too. They count only where they are declared, or in a list of units."""
_PLAIN_WORDS = {"and", "in", "of", "for", "are", "is", "all", "none", "the", "per", "with", "as", "header", "below"}

_SUBJECTS: dict[Kind, re.Pattern[str]] = {
    "length": _words("lengths?|sizes?|cracks?|flaws?|depths?"),
    "stress": _words("stress(?:es)?|loads?|sigma|max|min|amplitudes?"),
    "force": _words("forces?|loads?|max|min|amplitudes?"),
    "K": _words("[dδ∆]?k|toughness"),
    "K/stress": _words("k"),
    "rate": _words("rates?|da/?dn"),
    "time": _words("times?|life|lives|(?:kilo|mega|[km])?(?:cycles|flights|hours)|(?-i:N)"),
    "number": _words("counts?|(?:kilo|mega|[km])?cycles|occurrences?|exceedances?|repeated|(?-i:N)"),
}
"""The words by which a remark speaks of each kind of column. The only plain numbers that are judged so are counts."""
_MULTIPLE = re.compile(
    r"\b(?:thousand(?:th)?s|millions|(?:kilo|mega|[km])(?:cycles|flights|hours)|1,?000'?s)\b"
    r"|(?:(?<![a-z\d])(?<!\d )[x×*]|\bin|\bunits of)\s*"
    r"(?:10\s*\^\s*-?\d+|10⁻?[²³⁴-⁹]|1,000|(?:1/)?10{2,}|1e[+-]?\d+|0\.0+1)(?!\w)"
    r"|(?<![a-z\d])(?<!\d )[x×]\s*10\b",
    re.IGNORECASE,
)
_OF_ANY_COLUMN = {"all", "values", "data", "numbers", "units", "in", "are", "note"}
_PER_MANY_FLIGHTS = _words(
    r"(?:per\s+|/\s*)(?:(?!1\s+fl)\d[\d,. ^]*k?|(?:a |one )?(?:hundred|thousand|million))\s*"
    r"(?:flights?|flts?|hours?|hrs?|fh|fc|h|landings|missions)"
    r"|per\s+(?:thousand|million|block|(?:flight[ -])?hour|hr|fh|year|life(?:time)?)"
)
_FREQUENCY = _words(r"(?<![\d.])(?:1|one|once) per|\d (?:(?:flights|hours|cycles) )?per (?:hour|year|block)")
"""As in "300 flights per year", which says how often something happens, and not how a table was counted."""

_INCH_SYSTEM = _words(r"imperial(?! college)|u\.?s\.? customary|(?:english|british|us) units|inch-pound")
_METRIC_SYSTEM = _words("(?-i:SI)|metric")
_OF_INCHES = _words('(?:sqrt)?in|inch(?:es)?|mils?|ft|k?[kp]si|lb[fs]?|kips?|"')

_STRAIN = _words("strains?|eps(?:ilon)?|ε|dehnung")
_STRESS = _words("stress(?:es)?|sigma|σ|spannung")
_UNIT_OF_NO_STRESS = _words(
    r"(?:micro|u|µ|μ)-?strains?|[µμu]ε|[µμu]e(?:ps)?|[µμum]m/mm?|in/in|mv/v|volts?"
    r"|(?<=in )(?:lbs?|pounds|(?:kilo)?newtons|tons|tonnes|kg|(?-i:N|MN))"
    r"|(?:loads?|forces?)(?: factors?)?[\s_:,(\[]+(?:lbs?|kg|(?-i:N|MN|g))(?:[\])]|(?= *(?:$|[,;])))"
    r"|(?<!\d)(?<!\d )(?:%|per ?cent(?:age)?|fractions?) (?:of )?(?:the )?(?:design|limit|ultimate|yield|max\w*|dll)"
)
"""Of a strain, a signal, a force or a share. They count unless the unit of the stresses is named too."""
_OTHER_STRESS = _words(
    r"(?:kn|(?-i:daN)|lbf|kips?|kgf|tonf|tsi|psf|msi|atm|hectobars?|kn[·.*]?m|(?:kg|n)[ .·]mm\^?-2)(?!/)"
)
_NOT_A_LOAD = _words(
    r"(?:micro|u|µ|μ)?strains?|microdef\w*|eps(?:ilon)?|[µμu]?ε|dehnung|(?:[lpne]?e|eps) ?(?:[xyz]{2}|[123]{2})|ppm"
    r"|disp(?:lacement)?|deflection|extension|accel(?:eration)?|nz|voltage|moment|torque"
)
_FORCE = _words("(?<!air )forces?|kraft|lbs?|kg|newtons?")
_PARTS: dict[Kind, tuple[Kind, ...]] = {"K": ("stress", "length"), "rate": ("length",), "K/stress": ("length",)}


def speaks_of(text: str, kind: Kind) -> bool:
    return bool(_SUBJECTS[kind].search(text))


def other_quantity(header: str, kind: Kind) -> str:
    """The word by which the header of a column of stresses or forces says that it holds something else."""
    words = spaced(header).replace("_", " ")
    if kind not in ("stress", "force") or _STRESS.search(words):
        return ""
    found = _NOT_A_LOAD.search(words) or (_FORCE.search(words) if kind == "stress" else None)
    return found[0] if found else ""


def multiple(text: str, kind: Kind) -> str:
    """Words such as "in thousands", if they are said of this kind of column or of none in particular."""
    if kind == "number" and (found := _PER_MANY_FLIGHTS.search(_FREQUENCY.sub(" ", text))):
        return found[0]
    for clause in re.split(r"[;\n]", text):
        if found := _MULTIPLE.search(clause):
            others = set(_WORD.findall(_MULTIPLE.sub(" ", clause).lower())) - _OF_ANY_COLUMN
            general = not others and not speaks_of(clause, "time")
            if speaks_of(clause, kind) or general or any(to_si(word, kind) for word in others - _EVERYDAY):
                return found[0]
    return ""


def mentioned_units(text: str, kind: Kind) -> list[str]:
    """Whatever in some words may be a unit of a column of this kind."""
    for symbol, spelling in _SPELT_OUT.items():
        text = spelling.sub(symbol, text)
    phrases = (found.rstrip(")") if "(" not in found else found for found in _COMPOUND.findall(text))
    compounds = [found for found in dict.fromkeys(phrases) if is_unit(found) or _is_per_area(found)]
    for compound in compounds:
        text = text.replace(compound, " ")
    lines = [_without_measures(line, kind) for line in text.split("\n")]
    text = "\n".join(lines)
    declared = [word for pattern in _DECLARED for word in pattern.findall(text)]
    # In a list of units, "in" is a unit only if no word follows it.
    listed = _WORD.findall(re.sub(r"\bin\s+(?=[^\W\d])(?!and\b)", "", " ".join(_LISTED.findall(text))))
    alone = [word for words in map(_WORD.findall, lines) if words in (["in"], ["m"]) for word in words]
    free = [word for word in _WORD.findall(text) if word.lower() not in _EVERYDAY]
    percent = ["%"] * bool(re.search(r"\bin per ?cent", text, re.IGNORECASE))
    words = (word.strip(" .") for word in (*declared, *listed, *alone, *free))
    return [*compounds, *percent, *filter(is_unit, words)]


def _without_measures(line: str, kind: Kind) -> str:
    """A thickness or a modulus has a unit of its own. A stress, or the size of a crack, is likely in the table's."""
    if kind == "length" and _OF_A_CRACK.search(line):
        return line

    def kept(measure: re.Match[str]) -> str:
        unit = measure[1]
        telling = kind in ("stress", "force") and to_si(unit, "stress") and unit.lower() != "gpa"
        return measure[0] if telling or not is_unit(unit) else " "

    return _MEASURE.sub(kept, line)


def _is_per_area(phrase: str) -> bool:
    per_area = re.search(r"(/|\sper\s).*([2²]$|sq)", phrase)
    return bool(per_area) and not phrase.lower().startswith(("m/s", "ft/s"))


def contradiction(text: str, kind: Kind, assumed: str, is_name: Callable[[str], bool]) -> str:
    """The words that speak against reading a column in the `assumed` unit, or none. `is_name` knows column names."""
    units = mentioned_units(text, kind)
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
    if kind == "stress" and (foreign := _no_stress(text, units, bool(own))):
        return foreign
    if own:
        return ""
    return (
        _against_parts(units, kind, assumed)
        or _against_system(text, units, kind, assumed)
        or _unknown_in_brackets(text, kind)
        or _unknown_announced(text, is_name)
    )


def _no_stress(text: str, units: list[str], stated: bool) -> str:
    """Words that make a column of stresses something else. With `stated`, the text also names their unit."""
    found = [unit for unit in units if not is_unit(unit) or unit == "%"]
    found += _OTHER_STRESS.findall(_COMPOUND.sub("", text))
    if not stated:
        found += _UNIT_OF_NO_STRESS.findall(text)
    if not stated and not _STRESS.search(text):  # Stresses often come from a strain gauge.
        found += _STRAIN.findall(text)
    return found[0] if found else ""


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


def _against_system(text: str, units: list[str], kind: Kind, assumed: str) -> str:
    """Inches where metres are assumed, or the other way round. K and a rate are given in one system."""
    inches = bool(_OF_INCHES.search(assumed))
    if assumed and (found := (_METRIC_SYSTEM if inches else _INCH_SYSTEM).search(text)):
        return found[0]
    partners = [unit for unit in units if kind in ("K", "rate") and (to_si(unit, "K") or to_si(unit, "rate"))]
    return next((unit for unit in partners if bool(_OF_INCHES.search(unit)) != inches), "")


def _unknown_in_brackets(text: str, kind: Kind) -> str:
    """As in "Stress [foo]". Round brackets hold too much else, and a number is a reference."""
    for subject, inside in re.findall(r"([^\s\[]+) *\[([^\]\s\d][^\]\s]*)\]", text):
        if speaks_of(subject, kind) and not is_unit(inside):
            return str(inside)
    return ""


def _unknown_announced(text: str, is_name: Callable[[str], bool]) -> str:
    """A unit that is announced as one, and is not known."""

    def is_subject(word: str) -> bool:
        return is_name(word) or any(speaks_of(word, kind) for kind in _SUBJECTS)

    def is_known(word: str) -> bool:
        system = _METRIC_SYSTEM.search(word) or _INCH_SYSTEM.search(word)
        return bool(is_unit(word.strip(".")) or is_subject(word) or system or word.lower() in _PLAIN_WORDS)

    for before, plural, announced in _ANNOUNCED.findall(text):
        numbered = re.search(r"(?<!\S)\d+(?!\S)", announced)
        if not plural and (numbered or (before and not is_subject(before))):  # A thing, as in "Test unit: wing 3".
            continue
        for item in re.split(r"[,;]", _INCH_SYSTEM.sub(" ", _COMPOUND.sub(" ", announced))):
            words = re.findall(r"[^\s:=()\[\]]+", item)
            unknown = [word for word in words if not is_known(word)]
            aside = len(words) > 1 and _has_unit(announced)  # As in "Units: MPa, tension positive".
            if unknown and not aside:
                return str(unknown[0])
    return ""


def _has_unit(text: str) -> bool:
    return any(is_unit(word) and word.lower() != "in" for word in _WORD.findall(text))
