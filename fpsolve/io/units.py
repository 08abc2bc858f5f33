"""Units, as factors to SI. Every number in a case is in the case's units unless it says otherwise.

The tables here are keyed by spellings as `_normalised` leaves them: "MPa·√m" is "mpasqrtm".
"""

import re
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

from scipy import constants

from fpsolve.core.errors import InputError

Kind = Literal["length", "stress", "force", "K", "K/stress", "rate", "time", "number"]
"""A kind of quantity. "K" is a stress intensity factor, and "rate" is a growth per cycle."""


def _by_spelling(sizes: dict[str, float]) -> dict[str, float]:
    """Give a key of its own to each of the spellings that a key lists."""
    return {spelling: size for spellings, size in sizes.items() for spelling in spellings.split()}


_LENGTHS = _by_spelling(
    {
        "m metre metres meter meters": 1.0,
        "cm centimetre centimetres centimeter centimeters": 1e-2,
        "mm millimetre millimetres millimeter millimeters": 1e-3,
        "um micrometre micrometres micrometer micrometers micron microns": 1e-6,
        "nm": 1e-9,
        "ft feet": constants.foot,
        'in inch inches "': constants.inch,
        "mil mils thou": constants.mil,
    }
)
_FORCES = _by_spelling(
    {
        "n": 1.0,
        "dan": 10.0,
        "kn": 1e3,
        "mn": 1e6,
        "lbf lb lbs": constants.lbf,
        "kip kips": 1e3 * constants.lbf,
        "kgf kg kp": constants.kgf,
    }
)
_STRESSES = _by_spelling(
    {
        "pa pascal pascals": 1.0,
        "kpa": 1e3,
        "mpa megapascal megapascals": 1e6,
        "gpa": 1e9,
        "psi": constants.psi,
        "ksi kpsi": 1e3 * constants.psi,
        "bar": 1e5,
        "hbar": 1e7,
        "kbar": 1e8,
    }
)
_STRESSES |= {
    f"{force}/{length}2": newtons / _LENGTHS[length] ** 2
    for force, newtons in _FORCES.items()
    for length in ("m", "cm", "mm", "in", "ft")
}
_ROOT_LENGTHS = {
    spelling: metres**0.5 for length, metres in _LENGTHS.items() for spelling in (f"sqrt{length}", f"{length}half")
}
_STRESS_INTENSITIES = {
    stress + root: pascals * root_metres
    for stress, pascals in _STRESSES.items()
    for root, root_metres in _ROOT_LENGTHS.items()
}
_STRESS_INTENSITIES |= {
    f"{force}/{length}{power}": newtons / _LENGTHS[length] ** 1.5
    for force, newtons in _FORCES.items()
    for length in ("m", "mm", "in")
    for power in ("15", "3/2")  # The point of 1.5 is lost in normalising.
}
_NUMBERS = _by_spelling({"- 1 cycle cycles cycles/flight /flight": 1.0, "%": 0.01})
_SIZES = {
    "force": _FORCES,
    "length": _LENGTHS,
    "stress": _STRESSES,
    "K": _STRESS_INTENSITIES,
    "K/stress": _ROOT_LENGTHS,
    "number": _NUMBERS,
}
_UNMISTAKABLE_FORCES = ("kn", "lbf", "kip", "kips", "kgf")
"""The units of force that count as units wherever they stand. Others, such as Dan and Mn, are also words."""

_FREQUENCIES = ("hz", "khz", "rad/s")

_TIMES = {
    **dict.fromkeys(("cycle", "n"), "cycles"),
    "flight": "flights",
    **dict.fromkeys(("hour", "h", "hr", "fh", "flighthour"), "hours"),
    "day": "days",
    **dict.fromkeys(("year", "yr"), "years"),
}
"""The units of time that a case can have, by their spellings in the singular."""
_OTHER_TIMES = ("s", "sec", "second", "seconds", "ms", "min", "minute", "minutes", "week", "weeks", "month", "months")
_HOURS_IN = {"hours": 1.0, "days": 24.0, "years": 24 * 365.25}

_EXAMPLES = {
    "length": "mm, m or in",
    "stress": "MPa, Pa, ksi or psi",
    "force": "N, kN, lbf or kip",
    "K": "MPa*sqrt(m) or ksi*sqrt(in)",
    "K/stress": "sqrt(mm) or sqrt(in)",
    "rate": "m/cycle or in/cycle",
    "time": "cycles, flights, hours, days or years",
    "number": "none, or %",
}


def _normalised(unit: str) -> str:
    """Reduce the many ways to write a unit to few: small letters, no punctuation, and "half" for a power of 1/2."""
    unit = unit.lower().strip()
    for symbol, letters in (("µ", "u"), ("μ", "u"), ("√", "sqrt"), ("²", "2")):
        unit = unit.replace(symbol, letters)
    unit = re.sub(r"\^?\(?(0[.,]5|1/2|½)\)?$", "half", unit)
    unit = re.sub(r"[\s_*·.()^-]+(?=.)|[)]", "", unit)  # A mark at the end stays, because "-" is a unit.
    return unit.replace("per", "/")


@lru_cache(1024)
def to_si(text: str, kind: Kind) -> float | None:
    """Return the size of a unit in SI, or None if it is not a unit of this kind. No unit of time has a size."""
    unit = _normalised(text)
    if kind == "rate":
        per_cycle = re.fullmatch(r"(.*)/cyc(les?)?", unit)
        return _LENGTHS.get(per_cycle[1]) if per_cycle else None
    return _SIZES.get(kind, {}).get(unit)


def time_unit(text: str) -> str | None:
    """Return a unit of time as a case spells it, such as "hours" for "hrs", or None if a case cannot have it."""
    return _TIMES.get(_normalised(text).removesuffix("s"))


def is_time(text: str) -> bool:
    """Tell whether some text is a unit of time, even one that cannot be converted."""
    return bool(time_unit(text)) or text.lower() in _OTHER_TIMES


@lru_cache(1024)
def is_unit(text: str) -> bool:
    """Tell whether some text is a unit of any kind."""
    kinds: tuple[Kind, ...] = ("length", "stress", "K", "K/stress", "rate", "number")
    return (
        is_time(text)
        or text.lower() in (*_UNMISTAKABLE_FORCES, *_FREQUENCIES)
        or any(to_si(text, kind) for kind in kinds)
    )


@dataclass(frozen=True)
class Units:
    """A case's units. A case with an [equation] may leave them blank."""

    length: str = ""
    stress: str = ""
    time: str = ""
    flight_cycles: float | None = None
    """The number of cycles in one flight, where it is known."""
    flight_hours: float | None = None
    """The number of hours in one flight, where it is known."""
    force: str = ""
    """The unit of force, which only a specimen that is loaded by a force has."""

    @property
    def names(self) -> dict[str, str | None]:
        """The units as a report lists them."""
        names = {"length": self.length or None, "stress": self.stress or None, "time": self.time or None}
        if self.force:
            names["force"] = self.force
        return names

    @property
    def flight(self) -> float | None:
        """The duration of one flight in the case's unit of time, where it is known."""
        return self._flight_in(self.time)

    @property
    def year(self) -> float | None:
        """The duration of a year in the case's unit of time, if that is hours, days or years."""
        return _HOURS_IN["years"] / _HOURS_IN[self.time] if self.time in _HOURS_IN else None

    @property
    def load(self) -> Kind:
        """The kind of quantity in which the loading is given."""
        return "force" if self.force else "stress"

    def name(self, kind: Kind) -> str:
        """Return the case's unit for a kind of quantity."""
        return {
            "length": self.length,
            "stress": self.stress,
            "force": self.force,
            "time": self.time,
            "K": f"{self.stress}*sqrt({self.length})",
            "K/stress": f"sqrt({self.length})",
            "rate": f"{self.length}/cycle",
            "number": "",
        }[kind]

    def factor(self, text: str | None, kind: Kind, where: str) -> float:
        """Return the factor that converts a number from the unit `text` to the case's. With no unit it is 1.

        `where` names the key or the column for a message.
        """
        if not text:
            return 1.0
        if kind == "time" and (unit := time_unit(text)):
            return self._time_factor(unit, where)
        size = to_si(text, kind)
        if size is None:
            raise InputError(f"{where}: {text!r} is not a unit of {kind}; use {_EXAMPLES[kind]}")
        case_size = self._size(kind)
        if case_size is None:
            raise InputError(f"{where}: the unit {text!r} cannot be converted; give [units] in the case")
        return size / case_size

    def _size(self, kind: Kind) -> float | None:
        """Return the size in SI of the case's unit for a kind of quantity, or None if the case has none."""
        if kind in ("number", "force"):
            return to_si(self.name(kind), kind) or 1.0
        return to_si(self.name(kind), kind)

    def _time_factor(self, unit: str, where: str) -> float:
        """Convert between two units of time: directly if both are clock times, and otherwise through one flight."""
        if unit == self.time:
            return 1.0
        if not self.time:
            raise InputError(f"{where} is in {unit}, but the case has no unit of time; set units.time")
        if unit in _HOURS_IN and self.time in _HOURS_IN:
            return _HOURS_IN[unit] / _HOURS_IN[self.time]
        return self._required_flight_in(self.time, where) / self._required_flight_in(unit, where)

    def _flight_in(self, unit: str) -> float | None:
        """Return the duration of one flight in a unit of time, or None if it is not known."""
        if unit in _HOURS_IN:
            return self.flight_hours and self.flight_hours / _HOURS_IN[unit]
        return {"flights": 1.0, "cycles": self.flight_cycles}.get(unit)

    def _required_flight_in(self, unit: str, where: str) -> float:
        duration = self._flight_in(unit)
        if duration is not None:
            return duration
        if unit in _HOURS_IN:
            advice = "set loading.flight_hours, the hours that the loading covers: 8766 for a year"
        else:
            advice = "set loading.flight_cycles or, for an [equation], give all times in one unit"
        raise InputError(f"{where} needs the length of a flight in {unit}; {advice}")
