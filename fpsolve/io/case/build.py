"""From a case to the part or equation that it describes."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

from fpsolve.core.errors import InputError
from fpsolve.core.passage.base import FLOOR
from fpsolve.io.case import schema
from fpsolve.io.case.case import Case
from fpsolve.io.case.equation import build_family
from fpsolve.io.case.growth import cycles_per_flight
from fpsolve.io.case.inputs import Inputs
from fpsolve.io.case.part import build_part
from fpsolve.io.provenance import Provenance, provenance_of
from fpsolve.io.units import Units
from fpsolve.model.part import Part
from fpsolve.model.process import Process, ProcessFamily
from fpsolve.risk.request import Request


@dataclass(frozen=True)
class Analysis:
    """A case that has been checked and built: the part or equation, and what is asked about it."""

    subject: Part | Process | ProcessFamily
    """It is a family only if some parameter of the equation is random."""
    request: Request
    units: Units
    keys: schema.CaseKeys
    notes: tuple[str, ...]
    """Warnings about the inputs."""
    tables: tuple[dict[str, Any], ...]
    """A summary of what was read from each table."""
    case: Case
    family: ProcessFamily | None = None
    """The equation as a function of its parameters, if the case has an equation."""

    @property
    def provenance(self) -> Provenance:
        return provenance_of(self.case)

    @property
    def part(self) -> Part:
        if not isinstance(self.subject, Part):
            raise InputError("this needs a case with a [crack], not an [equation]")
        return self.subject


def check_reliabilities(values: Iterable[float], key: str) -> None:
    for value in values:
        if not 0 < value < 1:
            hint = f"; for {value:.12g}% write {value / 100:.12g}" if 1 < value < 100 else ""
            raise InputError(f"{key} = {value:.12g}: it must lie between 0 and 1{hint}")


def build(case: Case) -> Analysis:
    """Check a case's keys, read its tables, and build the part or equation that it describes."""
    keys = schema.validate(case.data)
    request = _request(keys)
    units = _units(keys)
    inputs = Inputs(case, units)
    if keys.equation is not None:
        family = build_family(keys, keys.equation, inputs)
        subject = family if family.random else family.median
        return replace(_analysis(subject, request, units, keys, inputs), family=family)
    if keys.material is None or keys.crack is None:
        raise InputError(f"[{'crack' if keys.material else 'material'}] is missing; add it, or give an [equation]")
    if not (units.length and units.stress):
        raise InputError('units.length and units.stress are required for a crack, such as "mm" and "MPa"')
    part, units = build_part(keys, keys.crack, inputs)
    return _analysis(part, request, units, keys, inputs)


def _request(keys: schema.CaseKeys) -> Request:
    report, model = keys.report, keys.model
    check_reliabilities(report.reliability, "report.reliability")
    if report.until is not None and max(report.at, default=0.0) > report.until:
        raise InputError(f"report.at = {max(report.at):g} is past report.until = {report.until:g}; raise report.until")
    settings = {"grid": model.grid, "nodes": model.nodes, "steps": model.steps}
    overrides = {key: value for key, value in settings.items() if value is not None}
    floor = model.floor or FLOOR
    return Request(tuple(report.at), tuple(report.reliability), report.until, model.tolerance, overrides, floor=floor)


def _units(keys: schema.CaseKeys) -> Units:
    """Return the units that the keys state. The cycles in a flight are not known until the loading is read."""
    stated = keys.units
    time = stated.time or ("" if keys.equation else "cycles")
    return Units(stated.length or "", stated.stress or "", time, None, keys.loading.flight_hours, stated.force or "")


def time_units_of(case: Case) -> tuple[Units, float | None]:
    """Return a case's units, and the cycles in its unit of time if they are known. The case need have no crack."""
    keys = schema.validate(case.data)
    if keys.equation or (keys.material and keys.crack):
        built = build(case.with_values({"initiation": None}))
        return built.units, built.part.mechanics.cycle_rate
    units = _units(keys)
    units = replace(units, flight_cycles=cycles_per_flight(keys.loading, Inputs(case, units)))
    if units.time == "cycles" or (units.flight_cycles and units.flight):
        return units, 1 / units.factor("cycles", "time", "units.time")
    return units, None


def _analysis(
    subject: Part | Process | ProcessFamily, request: Request, units: Units, keys: schema.CaseKeys, inputs: Inputs
) -> Analysis:
    tables = tuple(extract.summary() for extract in inputs.extracts)
    unused = [note for extract in inputs.extracts for note in extract.unused_columns()]
    return Analysis(subject, request, units, keys, (*inputs.notes, *unused), tables, inputs.case)
