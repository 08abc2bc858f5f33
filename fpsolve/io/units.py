"""Units, as factors to SI. Every number in a case is in the case's own units unless it says otherwise."""

import re
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

from scipy import constants

from fpsolve.core.errors import InputError

Kind = Literal["length", "stress", "force", "K", "K/stress", "rate", "time", "number"]

_LENGTHS = {"mm": 1e-3, "m": 1.0, "cm": 1e-2, "um": 1e-6, "nm": 1e-9, "in": constants.inch, "ft": constants.foot}
_LENGTHS |= dict.fromkeys(("inch", "inches", '"'), constants.inch) | dict.fromkeys(
    ("mil", "mils", "thou"), constants.mil
)
_LENGTHS |= {"micron": 1e-6, "microns": 1e-6, "feet": constants.foot} | {
    prefix + spelling: size
    for prefix, size in (("", 1.0), ("centi", 1e-2), ("milli", 1e-3), ("micro", 1e-6))
    for spelling in ("metre", "metres", "meter", "meters")
}
_FORCES = {"n": 1.0, "dan": 10.0, "kn": 1e3, "mn": 1e6, "kip": 1e3 * constants.lbf, "kips": 1e3 * constants.lbf}
_FORCES |= dict.fromkeys(("lbf", "lb", "lbs"), constants.lbf) | dict.fromkeys(("kgf", "kg", "kp"), constants.kgf)
_STRESSES = {"mpa": 1e6, "pa": 1.0, "kpa": 1e3, "gpa": 1e9, "psi": constants.psi, "ksi": 1e3 * constants.psi}
_STRESSES |= {"megapascal": 1e6, "megapascals": 1e6, "pascal": 1.0, "pascals": 1.0, "kpsi": 1e3 * constants.psi}
_STRESSES |= {"bar": 1e5, "hbar": 1e7, "kbar": 1e8} | {
    f"{force}/{side}2": a / _LENGTHS[side] ** 2
    for force, a in _FORCES.items()
    for side in ("m", "cm", "mm", "in", "ft")
}
_ROOTS = {form: size**0.5 for name, size in _LENGTHS.items() for form in (f"sqrt{name}", f"{name}half")}
_INTENSITIES = {stress + root: a * b for stress, a in _STRESSES.items() for root, b in _ROOTS.items()}
_INTENSITIES |= {
    f"{force}/{side}{power}": a / _LENGTHS[side] ** 1.5
    for force, a in _FORCES.items()
    for side in ("m", "mm", "in")
    for power in ("15", "3/2")
}
_TIMES = {"cycle": "cycles", "n": "cycles", "flight": "flights", "hour": "hours", "h": "hours", "fh": "hours"}
_TIMES |= {"hr": "hours", "flighthour": "hours", "day": "days", "year": "years", "yr": "years"}
_HOURS = {"hours": 1.0, "days": 24.0, "years": 24 * 365.25}
_OTHER_TIMES = ("s", "sec", "second", "seconds", "ms", "min", "minute", "minutes", "week", "weeks", "month", "months")
_NUMBERS = {"-": 1.0, "1": 1.0, "%": 0.01, "cycle": 1.0, "cycles": 1.0, "cycles/flight": 1.0, "/flight": 1.0}
_SIZES = {
    "force": _FORCES,
    "length": _LENGTHS,
    "stress": _STRESSES,
    "K": _INTENSITIES,
    "K/stress": _ROOTS,
    "number": _NUMBERS,
}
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


def _plain(text: str) -> str:
    text = text.lower().replace("µ", "u").replace("μ", "u").replace("√", "sqrt").replace("²", "2")
    text = re.sub(r"[\s_*·.()^-]+(?=.)|[)]", "", re.sub(r"\^?\(?(0[.,]5|1/2|½)\)?$", "half", text.strip()))
    return text.replace("per", "/")


@lru_cache(1024)
def to_si(text: str, kind: Kind) -> float | None:
    """The size of a unit of any kind but time, or None if it is not one of that kind."""
    plain = _plain(text)
    if kind == "rate":
        return _LENGTHS.get(re.sub(r"/cyc(les?)?$", "", plain)) if "/" in plain else None
    return _SIZES.get(kind, {}).get(plain)


def time_unit(text: str) -> str | None:
    return _TIMES.get(_plain(text).removesuffix("s"))


def is_time(text: str) -> bool:
    """Whether it is a unit of time at all, if only one that cannot be converted."""
    return bool(time_unit(text)) or text.lower() in _OTHER_TIMES


@lru_cache(1024)
def is_unit(text: str) -> bool:
    kinds: tuple[Kind, ...] = ("length", "stress", "K", "K/stress", "rate", "number")
    return (
        is_time(text) or text.lower() in ("kn", "lbf", "kip", "kips", "kgf") or any(to_si(text, kind) for kind in kinds)
    )


@dataclass(frozen=True)
class Units:
    """A case's units. A general equation may leave them blank."""

    length: str = ""
    stress: str = ""
    time: str = ""
    flight_cycles: float | None = None
    flight_hours: float | None = None
    force: str = ""
    """Only for a specimen that is loaded by one."""

    @property
    def names(self) -> dict[str, str | None]:
        """As a report gives them."""
        named = {"length": self.length or None, "stress": self.stress or None, "time": self.time or None}
        return named | ({"force": self.force} if self.force else {})

    @property
    def flight(self) -> float | None:
        """The duration of one flight, where it is known."""
        return self._per_flight(self.time)

    def _per_flight(self, unit: str) -> float | None:
        if unit in _HOURS:
            return self.flight_hours and self.flight_hours / _HOURS[unit]
        return {"flights": 1.0, "cycles": self.flight_cycles}.get(unit)

    @property
    def load(self) -> Kind:
        """What the loading is given as."""
        return "force" if self.force else "stress"

    def factor(self, text: str | None, kind: Kind, where: str) -> float:
        """What to multiply a number in the unit `text` by, to have it in the case's units."""
        if not text:
            return 1.0
        if kind == "time" and (unit := time_unit(text)):
            if unit in _HOURS and self.time in _HOURS:
                return _HOURS[unit] / _HOURS[self.time]
            return 1.0 if unit == self.time else self.per_flight(self.time, where) / self.per_flight(unit, where)
        size = to_si(text, kind)
        if size is None:
            raise InputError(f"{where}: {text!r} is not a unit of {kind}; use {_EXAMPLES[kind]}")
        length, stress = to_si(self.length, "length"), to_si(self.stress, "stress")
        if kind in ("number", "force"):
            return size / (to_si(self.name(kind), kind) or 1.0)
        if length is None or (stress is None and kind in ("stress", "K")):
            raise InputError(f"{where}: the unit {text!r} cannot be converted; give [units] in the case")
        sizes = {"stress": stress or 1.0, "K": (stress or 1.0) * length**0.5, "K/stress": length**0.5}
        return float(size / sizes.get(kind, length))

    def name(self, kind: Kind) -> str:
        """The case's own unit of a kind."""
        root = f"sqrt({self.length})"
        names = {"K": f"{self.stress}*{root}", "K/stress": root, "rate": f"{self.length}/cycle", "number": ""}
        return {"length": self.length, "stress": self.stress, "force": self.force, "time": self.time, **names}[kind]

    def per_flight(self, unit: str, where: str) -> float:
        """How many of a unit of time one flight takes."""
        count = self._per_flight(unit)
        if count is None:
            key = "loading.flight_hours" if unit in _HOURS else "loading.flight_cycles" if unit else "units.time"
            hint = ", the hours that the loading covers: 8766 for a year" * (unit in _HOURS)
            raise InputError(f"{where} needs the length of a flight in {unit or 'some unit'}; set {key}{hint}")
        return count
