"""From a case to the part or equation that it describes."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

from fpsolve.core.errors import InputError
from fpsolve.io.case import schema
from fpsolve.io.case.case import Case
from fpsolve.io.case.equation import build_process
from fpsolve.io.case.growth import cycles_per_flight
from fpsolve.io.case.inputs import Inputs
from fpsolve.io.case.part import build_part
from fpsolve.io.provenance import Provenance, provenance_of
from fpsolve.io.units import Units
from fpsolve.model.part import Part
from fpsolve.model.process import Process
from fpsolve.risk.request import Request


@dataclass(frozen=True)
class Analysis:
    subject: Part | Process
    request: Request
    units: Units
    keys: schema.CaseKeys
    notes: tuple[str, ...]
    tables: tuple[dict[str, Any], ...]
    """What was read from each."""
    case: Case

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
    keys = schema.validate(case.data)
    report, model = keys.report, keys.model
    check_reliabilities(report.reliability, "report.reliability")
    if report.until is not None and max(report.at, default=0.0) > report.until:
        raise InputError(f"report.at = {max(report.at):g} is past report.until = {report.until:g}; raise report.until")
    overrides = {key: value for key in ("grid", "nodes", "steps") if (value := getattr(model, key)) is not None}
    request = Request(tuple(report.at), tuple(report.reliability), report.until, model.tolerance, overrides)
    units = _units(keys)
    inputs = Inputs(case, units)
    if keys.equation is not None:
        return _analysis(build_process(keys, keys.equation, inputs), request, units, keys, inputs)
    if keys.material is None or keys.crack is None:
        raise InputError(f"[{'crack' if keys.material else 'material'}] is missing; add it, or give an [equation]")
    if not (units.length and units.stress):
        raise InputError('units.length and units.stress are required for a crack, such as "mm" and "MPa"')
    part, units = build_part(keys, keys.crack, inputs)
    return _analysis(part, request, units, keys, inputs)


def _units(keys: schema.CaseKeys) -> Units:
    own, time = keys.units, keys.units.time or ("" if keys.equation else "cycles")
    return Units(own.length or "", own.stress or "", time, None, keys.loading.flight_hours, own.force or "")


def clock_of(case: Case) -> tuple[Units, float | None]:
    """The units, and the cycles in a unit of time if those are known, of a case that may have no crack."""
    keys = schema.validate(case.data)
    if keys.equation or (keys.material and keys.crack):
        built = build(case.with_values({"initiation": None}))
        return built.units, built.part.mechanics.cycle_rate
    units = replace(_units(keys), flight_cycles=cycles_per_flight(keys.loading, Inputs(case, _units(keys))))
    known = units.time == "cycles" or (units.flight_cycles and units.flight)
    return units, 1 / units.factor("cycles", "time", "units.time") if known else None


def _analysis(
    subject: Part | Process, request: Request, units: Units, keys: schema.CaseKeys, inputs: Inputs
) -> Analysis:
    tables = tuple(extract.summary() for extract in inputs.extracts)
    return Analysis(subject, request, units, keys, tuple(inputs.notes), tables, inputs.case)
