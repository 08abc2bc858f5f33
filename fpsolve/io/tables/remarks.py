"""Judging whether the words around a table contradict the unit in which a column would be read.

Titles and comments are free text, and which column they speak of is a guess. So they are never used to convert. But a
column with no unit is refused if they name one that could be the column's, and that differs from the one assumed.

Each check here returns the words that contradict the assumed unit, for the message, or "" if it finds none.
"""

import math
import re
from collections.abc import Callable, Iterable
from itertools import product

from fpsolve.io.tables.mentions import COMPOUND_UNIT, STRESS, SUBJECTS, WORD, speaks_of, units_in, whole_words
from fpsolve.io.units import Kind, is_time, is_unit, time_unit, to_si

_INCH_SYSTEM = whole_words(r"imperial(?! college)|u\.?s\.? customary|(?:english|british|us) units|inch-pound")
_METRIC_SYSTEM = whole_words("(?-i:SI)|metric")
_INCH_UNIT = whole_words('(?:sqrt)?in|inch(?:es)?|mils?|ft|k?[kp]si|lb[fs]?|kips?|"')

_STRAIN = whole_words("strains?|eps(?:ilon)?|ε|dehnung")
_OTHER_LOAD_UNIT = whole_words(
    r"(?:kn|(?-i:daN)|lbf|kips?|kgf|tonf|tsi|psf|msi|atm|hectobars?|kn[·.*]?m|(?:kg|n)[ .·]mm\^?-2)(?!/)"
)
"""A unit of force or of moment, or a unit of stress that cannot be converted."""
_UNIT_OF_OTHER_QUANTITY = whole_words(
    r"(?:micro|u|µ|μ)-?strains?|[µμu]ε|[µμu]e(?:ps)?|[µμum]m/mm?|in/in|mv/v|volts?"
    r"|(?<=in )(?:lbs?|pounds|(?:kilo)?newtons|tons|tonnes|kg|(?-i:N|MN))"
    r"|(?:loads?|forces?)(?: factors?)?[\s_:,(\[]+(?:lbs?|kg|(?-i:N|MN|g))(?:[\])]|(?= *(?:$|[,;])))"
    r"|(?<!\d)(?<!\d )(?:%|per ?cent(?:age)?|fractions?) (?:of )?(?:the )?(?:design|limit|ultimate|yield|max\w*|dll)"
)
"""Line by line: a strain or a signal; "in pounds"; "load (N)"; and "% of limit load"."""

_COMPOUND_FORMS: dict[Kind, str] = {
    "K": "{stress}*sqrt({length})",
    "rate": "{length}/cycle",
    "K/stress": "sqrt({length})",
}
_LABEL_AND_BRACKET = re.compile(r"([^\s\[]+) *\[([^\]\s\d][^\]\s]*)\]")
"""A word and what square brackets after it hold. Round brackets hold too much else, and a number is a citation."""
_UNIT_STATEMENT = re.compile(r"(?:(\w+) +)?\bunit(s?)\s*(?:[:=]|\bare\b|\bis\b)(.*)", re.IGNORECASE)
"""A statement such as "Stress units: ksi". The groups are the word before, the plural s, and the rest of the line."""
_FILLER_WORDS = {"and", "in", "of", "for", "are", "is", "all", "none", "the", "per", "with", "as", "header", "below"}


def contradiction(text: str, kind: Kind, assumed: str, is_column_name: Callable[[str], bool]) -> str:
    """Find words that speak against reading a column in the assumed unit.

    Parameters
    ----------
    text : str
        The titles, comments and other free text of the table.
    kind : Kind
        The kind of quantity in the column.
    assumed : str
        The unit in which the column would be read, or "" if the case has none.
    is_column_name : callable
        Tells whether a word is the name of a wanted column.

    Returns
    -------
    str
        The first such words, or "" if there are none.
    """
    units = units_in(text, kind)
    if kind == "time":
        return _other_time_unit(units, assumed)
    if kind == "number":
        return "%" if "%" in units else ""
    of_this_kind = [unit for unit in units if to_si(unit, kind)]
    if differing := _first(unit for unit in of_this_kind if not _are_equal(unit, assumed, kind)):
        return differing
    confirmed = bool(of_this_kind)  # The text names the assumed unit, and no other of its kind.
    if kind == "stress" and (other_load := _other_than_stress(text, units, confirmed)):
        return other_load
    if confirmed:
        return ""
    if kind == "force":
        return _first(unit for unit in units if to_si(unit, "stress"))
    return (
        _other_base_units(units, kind, assumed)
        or _other_system(text, units, kind, assumed)
        or _unknown_unit_in_brackets(text, kind)
        or _unknown_unit_in_statement(text, is_column_name)
    )


def _first(words: Iterable[str]) -> str:
    return next(iter(words), "")


def _are_equal(unit: str, other: str, kind: Kind) -> bool:
    size, other_size = to_si(unit, kind), to_si(other, kind)
    return size is not None and other_size is not None and math.isclose(size, other_size)


def _other_time_unit(units: list[str], assumed: str) -> str:
    if not assumed:
        return ""
    times = [unit for unit in units if is_time(unit) and unit.lower() != "n"]  # N may as well be newtons.
    return _first(unit for unit in times if time_unit(unit) != time_unit(assumed))


def _other_than_stress(text: str, units: list[str], confirmed: bool) -> str:
    """Find words by which a column of stresses holds something else. Weak signs count only if not `confirmed`."""
    signs = [unit for unit in units if unit == "%" or not is_unit(unit)]
    signs += _OTHER_LOAD_UNIT.findall(COMPOUND_UNIT.sub("", text))
    if not confirmed:
        signs += _UNIT_OF_OTHER_QUANTITY.findall(text)
        if not STRESS.search(text):  # Stresses often come from a strain gauge.
            signs += _STRAIN.findall(text)
    return _first(signs)


def _other_base_units(units: list[str], kind: Kind, assumed: str) -> str:
    """Find units of stress and length, as in "units: ksi, in", that do not make up the assumed unit of K or rate."""
    if kind not in _COMPOUND_FORMS:
        return ""
    lengths = [unit for unit in units if to_si(unit, "length")]
    stresses = [unit for unit in units if kind == "K" and to_si(unit, "stress")]
    # Where the text names only one of the two, the other may be any that is common.
    for stress, length in product(stresses or ["MPa", "Pa", "ksi", "psi"], lengths or ["m", "mm", "in"]):
        if _are_equal(_COMPOUND_FORMS[kind].format(stress=stress, length=length), assumed, kind):
            return ""
    return _first([*lengths, *stresses])


def _other_system(text: str, units: list[str], kind: Kind, assumed: str) -> str:
    """Find a sign of the inch system where the metric one is assumed, or the other way round."""
    assumes_inches = bool(_INCH_UNIT.search(assumed))
    other_system = _METRIC_SYSTEM if assumes_inches else _INCH_SYSTEM
    if assumed and (match := other_system.search(text)):
        return match[0]
    if kind not in ("K", "rate"):
        return ""
    # A table gives K and the growth rate in one system, so the unit of either bears on the other.
    partners = [unit for unit in units if to_si(unit, "K") or to_si(unit, "rate")]
    return _first(unit for unit in partners if bool(_INCH_UNIT.search(unit)) != assumes_inches)


def _unknown_unit_in_brackets(text: str, kind: Kind) -> str:
    """Find an unknown unit after a word for this kind of column, as in "Stress [foo]"."""
    labelled = _LABEL_AND_BRACKET.findall(text)
    return _first(unit for label, unit in labelled if speaks_of(label, kind) and not is_unit(unit))


def _unknown_unit_in_statement(text: str, is_column_name: Callable[[str], bool]) -> str:
    """Find an unknown unit in a statement such as "Units: foo"."""

    def is_subject(word: str) -> bool:
        return is_column_name(word) or any(speaks_of(word, kind) for kind in SUBJECTS)

    def is_known(word: str) -> bool:
        is_system = bool(_METRIC_SYSTEM.search(word) or _INCH_SYSTEM.search(word))
        return is_unit(word.strip(".")) or is_subject(word) or is_system or word.lower() in _FILLER_WORDS

    for word_before, plural, statement in _UNIT_STATEMENT.findall(text):
        has_number = re.search(r"(?<!\S)\d+(?!\S)", statement)
        names_an_item = has_number or (word_before and not is_subject(word_before))  # As in "Test unit: wing 3".
        if names_an_item and not plural:
            continue
        has_known_unit = any(is_unit(word) and word.lower() != "in" for word in WORD.findall(statement))
        rest = _INCH_SYSTEM.sub(" ", COMPOUND_UNIT.sub(" ", statement))
        for item in re.split(r"[,;]", rest):
            words = re.findall(r"[^\s:=()\[\]]+", item)
            is_aside = has_known_unit and len(words) > 1  # As in "Units: MPa, tension positive".
            if not is_aside and (unknown := _first(word for word in words if not is_known(word))):
                return unknown
    return ""
