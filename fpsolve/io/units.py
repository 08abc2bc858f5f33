"""Units, as factors to SI. Every number in a case is in the case's own units unless it says otherwise."""

import re
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

from scipy import constants

from fpsolve.core.errors import InputError

Kind = Literal["length", "stress", "K", "K/stress", "rate", "time", "number"]

_LENGTHS = {"mm": 1e-3, "m": 1.0, "cm": 1e-2, "um": 1e-6, "in": constants.inch, "inch": constants.inch}
_STRESSES = {"mpa": 1e6, "pa": 1.0, "kpa": 1e3, "gpa": 1e9, "n/mm2": 1e6, "psi": constants.psi}
_STRESSES["ksi"] = 1e3 * constants.psi
_TIMES = {"cycle": "cycles", "n": "cycles", "flight": "flights", "hour": "hours", "h": "hours", "fh": "hours"}
_NUMBERS = {"-": 1.0, "1": 1.0, "%": 0.01, "cycle": 1.0, "cycles": 1.0, "cycles/flight": 1.0, "/flight": 1.0}
_EXAMPLES = {
    "length": "mm, m or in",
    "stress": "MPa, Pa, ksi or psi",
    "K": "MPa*sqrt(m) or ksi*sqrt(in)",
    "K/stress": "sqrt(mm) or sqrt(in)",
    "rate": "m/cycle or in/cycle",
    "time": "cycles, flights or hours",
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
    roots = {form: size**0.5 for name, size in _LENGTHS.items() for form in (f"sqrt{name}", f"{name}half")}
    if kind == "K":
        return {stress + root: a * b for stress, a in _STRESSES.items() for root, b in roots.items()}.get(plain)
    if kind == "rate":
        return _LENGTHS.get(re.sub(r"/cyc(les?)?$", "", plain)) if "/" in plain else None
    return {"length": _LENGTHS, "stress": _STRESSES, "K/stress": roots, "number": _NUMBERS}.get(kind, {}).get(plain)


def time_unit(text: str) -> str | None:
    return _TIMES.get(_plain(text).removesuffix("s"))


@lru_cache(1024)
def is_unit(text: str) -> bool:
    kinds: tuple[Kind, ...] = ("length", "stress", "K", "K/stress", "rate", "number")
    return bool(time_unit(text)) or any(to_si(text, kind) for kind in kinds)


@dataclass(frozen=True)
class Units:
    """A case's units. A general equation may leave them blank."""

    length: str = ""
    stress: str = ""
    time: str = ""
    flight_cycles: float | None = None
    flight_hours: float | None = None

    @property
    def flight(self) -> float | None:
        """The duration of one flight, where it is known."""
        return self._per_flight(self.time)

    def _per_flight(self, unit: str) -> float | None:
        return {"flights": 1.0, "hours": self.flight_hours, "cycles": self.flight_cycles}.get(unit)

    def factor(self, text: str | None, kind: Kind, where: str) -> float:
        """What to multiply a number in the unit `text` by, to have it in the case's units."""
        if not text:
            return 1.0
        if kind == "time" and (unit := time_unit(text)):
            return 1.0 if unit == self.time else self.per_flight(self.time, where) / self.per_flight(unit, where)
        size = to_si(text, kind)
        if size is None:
            raise InputError(f"{where}: {text!r} is not a unit of {kind}; use {_EXAMPLES[kind]}")
        length, stress = to_si(self.length, "length"), to_si(self.stress, "stress")
        if kind == "number":
            return size
        if length is None or (stress is None and kind in ("stress", "K")):
            raise InputError(f"{where}: the unit {text!r} cannot be converted; give [units] in the case")
        sizes = {"stress": stress or 1.0, "K": (stress or 1.0) * length**0.5, "K/stress": length**0.5}
        return float(size / sizes.get(kind, length))

    def per_flight(self, unit: str, where: str) -> float:
        """How many of a unit of time one flight takes."""
        count = self._per_flight(unit)
        if count is None:
            key = {"hours": "loading.flight_hours", "cycles": "loading.flight_cycles"}.get(unit, "units.time")
            raise InputError(f"{where} needs the length of a flight in {unit or 'some unit'}; set {key}")
        return count
