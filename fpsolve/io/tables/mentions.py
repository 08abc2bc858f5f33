"""Finding the units, multipliers and quantities that free text mentions. `remarks` judges what they mean."""

import re

from fpsolve.io.tables.headers import spaced
from fpsolve.io.units import Kind, is_unit, to_si


def whole_words(pattern: str) -> re.Pattern[str]:
    """Compile a pattern that matches whole words in any letter case. An underscore or a digit ends a word too."""
    return re.compile(rf"(?<![a-z])(?:{pattern})(?![a-z])", re.IGNORECASE | re.MULTILINE)


WORD = re.compile(r"[^\W\d_]+|%")

# Quantities

SUBJECTS: dict[Kind, re.Pattern[str]] = {
    "length": whole_words("lengths?|sizes?|cracks?|flaws?|depths?"),
    "stress": whole_words("stress(?:es)?|loads?|sigma|max|min|amplitudes?"),
    "force": whole_words("forces?|loads?|max|min|amplitudes?"),
    "K": whole_words("[dδ∆]?k|toughness"),
    "K/stress": whole_words("k"),
    "rate": whole_words("rates?|da/?dn"),
    "time": whole_words("times?|life|lives|(?:kilo|mega|[km])?(?:cycles|flights|hours)|(?-i:N)"),
    "number": whole_words("counts?|(?:kilo|mega|[km])?cycles|occurrences?|exceedances?|repeated|(?-i:N)"),
}
"""The words by which text speaks of each kind of column. Among plain numbers, only counts are recognised."""
STRESS = whole_words("stress(?:es)?|sigma|σ|spannung")
_FORCE = whole_words("(?<!air )forces?|kraft|lbs?|kg|newtons?")
_NOT_A_LOAD = whole_words(
    r"(?:micro|u|µ|μ)?strains?|microdef\w*|eps(?:ilon)?|[µμu]?ε|dehnung|(?:[lpne]?e|eps) ?(?:[xyz]{2}|[123]{2})|ppm"
    r"|disp(?:lacement)?|deflection|extension|accel(?:eration)?|nz|voltage|moment|torque"
)


def speaks_of(text: str, kind: Kind) -> bool:
    return bool(SUBJECTS[kind].search(text))


def other_quantity_in(header: str, kind: Kind) -> str:
    """Return the word, such as "strain", by which the header of a column of loads names another quantity, or ""."""
    words = spaced(header).replace("_", " ")
    if kind not in ("stress", "force") or STRESS.search(words):
        return ""
    match = _NOT_A_LOAD.search(words)
    if not match and kind == "stress":
        match = _FORCE.search(words)
    return match[0] if match else ""


# Units

_ROOT = r"(?:(?:sqrt|√)\s*\(?\s*[a-z]+\)?|\(?[a-z]+\)?\s*\^?\(?(?:0[.,]5|1/2|½)\)?)"
COMPOUND_UNIT = re.compile(
    rf"[a-z]+(?:/[a-z]+\^?[2²])?[\s*·._-]*{_ROOT}"  # MPa sqrt(m)
    rf"|{_ROOT}"  # sqrt(mm), in^0.5
    r"|[a-z]+/[a-z]+\^?\(?(?:1[.,]5|3/2)\)?"  # N/mm^1.5
    r"|[a-zµμ]+\s*(?:/|\sper\s)\s*(?:cyc(?:les?)?|[a-z]+\s?\^?[2²]|sq(?:uare)?\.?\s*[a-z]+)(?![a-z])",  # m/cycle, N/mm2
    re.IGNORECASE,
)
"""A phrase that has the form of a unit of K, of a growth rate, or of a force on an area."""
_SPELT_OUT = {
    "psi": whole_words(r"(?:pounds?|lbs?)(?:[ -]force)? per sq(?:uare)?\.? ?in(?:ch)?"),
    "N/mm2": whole_words(r"(?:newtons?|N) per sq(?:uare)?\.? ?(?:mm|millimet(?:re|er))"),
    "kPa": whole_words("kilo-?pascals?"),
    "GPa": whole_words("giga-?pascals?"),
    "inch": whole_words("zoll|pouces?|pulgadas?"),
}
_EVERYDAY_WORDS = {
    *("in", "m", "mil", "um", "feet", "ft", "bar", "pa", "pascal", "n", "%", "flight", "cycle", "cycles"),
    *("ms", "s", "second", "min", "h", "hour", "day", "week", "month", "year"),
}
"""The units that are ordinary words or symbols too. They count only where the text presents them as units."""
_PLACES_OF_UNITS = (
    re.compile(r"[\[({]([^\])}]*)[\])}]"),  # In brackets.
    re.compile(r"\bin(?=[\s_]+([^\s,;]+))", re.IGNORECASE),  # After "in".
    # Alone after a mark such as a colon. There, PA is a place or an aircraft.
    re.compile(r"(?:[,/:=_]|\s-\s)[ \t]*(?!PA\b)([^\W\d_]+)\.?[ \t]*(?=$|[,;)\]])", re.MULTILINE),
)
_LIST_OF_UNITS = re.compile(
    r"\b(?:units?|dimensions?|einheit(?:en)?)\b\s*(?:[:=]|\bare\b|\bis\b|\bof\b)?(.*)", re.IGNORECASE
)
_IN_AS_PREPOSITION = re.compile(r"\bin\s+(?=[^\W\d])(?!and\b)")
_MEASUREMENT = re.compile(r"(?<![\w.])\d[\d.,/]*[ -]?(?!in +[^\W\d])(?P<unit>[^\W\d_]+)", re.IGNORECASE)
"""A number and the word after it, as in "B = 12 mm"."""
_CRACK = whole_words(r"cracks?|flaws?|a\d\d")


def units_in(text: str, kind: Kind) -> list[str]:
    """List the units in some text, but not those of measurements that have no bearing on a column of this kind.

    Any force on an area is listed, even one that is not a known unit.
    """
    for symbol, spelling in _SPELT_OUT.items():
        text = spelling.sub(symbol, text)
    compounds = _compound_units_in(text)
    for compound in compounds:
        text = text.replace(compound, " ")
    lines = [_without_measurements(line, kind) for line in text.split("\n")]
    text = "\n".join(lines)

    words = [word for place in _PLACES_OF_UNITS for word in place.findall(text)]
    listed = " ".join(_LIST_OF_UNITS.findall(text))
    words += WORD.findall(_IN_AS_PREPOSITION.sub("", listed))
    for line in lines:
        if (line_words := WORD.findall(line)) in (["in"], ["m"]):
            words += line_words
    words += [word for word in WORD.findall(text) if word.lower() not in _EVERYDAY_WORDS]
    percent = ["%"] if re.search(r"\bin per ?cent", text, re.IGNORECASE) else []
    single_words = filter(is_unit, (word.strip(" .") for word in words))
    return [*compounds, *percent, *single_words]


def _compound_units_in(text: str) -> list[str]:
    phrases = [phrase if "(" in phrase else phrase.rstrip(")") for phrase in COMPOUND_UNIT.findall(text)]
    return [phrase for phrase in dict.fromkeys(phrases) if is_unit(phrase) or _is_per_area(phrase)]


def _is_per_area(phrase: str) -> bool:
    is_acceleration = phrase.lower().startswith(("m/s", "ft/s"))
    return bool(re.search(r"(/|\sper\s).*([2²]$|sq)", phrase)) and not is_acceleration


def _without_measurements(line: str, kind: Kind) -> str:
    """Remove measurements such as a thickness or a modulus, whose units say nothing of the table's.

    A stress, or the size of a crack, is likely to be in the table's unit, and so it stays.
    """
    if kind == "length" and _CRACK.search(line):
        return line

    def replacement(measurement: re.Match[str]) -> str:
        unit = measurement["unit"]
        is_stress = to_si(unit, "stress") and unit.lower() != "gpa"  # A value in GPa is a modulus.
        stays = not is_unit(unit) or (is_stress and kind in ("stress", "force"))
        return measurement[0] if stays else " "

    return _MEASUREMENT.sub(replacement, line)


# Multipliers

_MULTIPLIER = re.compile(
    r"\b(?:thousand(?:th)?s|millions|(?:kilo|mega|[km])(?:cycles|flights|hours)|1,?000'?s)\b"  # thousands, kcycles
    r"|(?:(?<![a-z\d])(?<!\d )[x×*]|\bin|\bunits of)\s*"  # "x", "in" or "units of", but not the x of "300 x 100",
    r"(?:10\s*\^\s*-?\d+|10⁻?[²³⁴-⁹]|1,000|(?:1/)?10{2,}|1e[+-]?\d+|0\.0+1)(?!\w)"  # and then a power of ten
    r"|(?<![a-z\d])(?<!\d )[x×]\s*10\b",  # x 10
    re.IGNORECASE,
)
_WORDS_FOR_ANY_COLUMN = {"all", "values", "data", "numbers", "units", "in", "are", "note"}
_PER_MANY_FLIGHTS = whole_words(
    r"(?:per\s+|/\s*)(?:(?!1\s+fl)\d[\d,. ^]*k?|(?:a |one )?(?:hundred|thousand|million))\s*"
    r"(?:flights?|flts?|hours?|hrs?|fh|fc|h|landings|missions)"
    r"|per\s+(?:thousand|million|block|(?:flight[ -])?hour|hr|fh|year|life(?:time)?)"
)
"""Words such as "per 1000 flights" and "per block", by which counts are not those of one flight."""
_FREQUENCY = whole_words(r"(?<![\d.])(?:1|one|once) per|\d (?:(?:flights|hours|cycles) )?per (?:hour|year|block)")
"""Words such as "300 flights per year", which say how often something happens, and not how a table was counted."""


def multiplier_in(text: str, kind: Kind) -> str:
    """Return words such as "in thousands" that are said of this kind of column or of all, or "" if there are none."""
    if kind == "number" and (match := _PER_MANY_FLIGHTS.search(_FREQUENCY.sub(" ", text))):
        return match[0]
    for clause in re.split(r"[;\n]", text):
        match = _MULTIPLIER.search(clause)
        if not match:
            continue
        rest = _MULTIPLIER.sub(" ", clause).lower()
        other_words = set(WORD.findall(rest)) - _WORDS_FOR_ANY_COLUMN
        of_all_columns = not other_words and not speaks_of(clause, "time")  # "Kilocycles" alone is of a time.
        beside_its_unit = any(to_si(word, kind) for word in other_words - _EVERYDAY_WORDS)
        if speaks_of(clause, kind) or of_all_columns or beside_its_unit:
            return match[0]
    return ""
