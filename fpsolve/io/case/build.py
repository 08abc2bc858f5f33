"""From a case to the part or equation that it describes, refusing what has no meaning."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from fpsolve.core.distributions import Uncertain, corners, is_random, median
from fpsolve.core.errors import InputError
from fpsolve.core.quadrature import floats
from fpsolve.io.case import formula, schema
from fpsolve.io.case.case import Case, names_a_table
from fpsolve.io.case.growth import GrowthModel, build_growth, check_keys
from fpsolve.io.case.inputs import Inputs
from fpsolve.io.case.quantities import chance_of_missing, exceedance_rate, uncertain
from fpsolve.io.units import Units
from fpsolve.model.law import PowerLaw
from fpsolve.model.loading import NarrowBand
from fpsolve.model.part import Fracture, Inspection, Part, Process, Request
from fpsolve.pde.equation import Coefficient, FokkerPlanck
from fpsolve.pde.solver import Wall
from fpsolve.risk.initiation import Initiation


@dataclass(frozen=True)
class Analysis:
    subject: Part | Process
    request: Request
    units: Units
    keys: schema.CaseKeys
    grown: GrowthModel | None = None
    notes: tuple[str, ...] = ()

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
    time = keys.units.time or ("" if keys.equation else "cycles")
    units = Units(keys.units.length or "", keys.units.stress or "", time, None, keys.loading.flight_hours)
    if keys.equation is not None:
        return Analysis(_process(keys, keys.equation, Inputs(case, units)), request, units, keys)
    if keys.material is None or keys.crack is None:
        raise InputError(f"[{'crack' if keys.material else 'material'}] is missing; add it, or give an [equation]")
    if not (units.length and units.stress):
        raise InputError('units.length and units.stress are required for a crack, such as "mm" and "MPa"')
    grown = build_growth(keys, keys.material, Inputs(case, units))
    part = _part(keys, keys.crack, grown, Inputs(case, grown.units))
    _refuse_combinations(part)
    return Analysis(part, request, grown.units, keys, grown, (*grown.notes, *_implausible(part, grown)))


def _part(keys: schema.CaseKeys, crack: schema.Crack, grown: GrowthModel, inputs: Inputs) -> Part:
    first, *others = crack.initial if isinstance(crack.initial, list) else [crack.initial]
    limit = None if crack.limit is None else uncertain(crack.limit, "crack.limit", inputs, "length")
    if limit is None and keys.fracture is None and not (keys.material and keys.material.law == "forman"):
        raise InputError("crack.limit is missing; add it, or a [fracture] table with the toughness")
    initial = uncertain(first, "crack.initial", inputs, "length")
    for key, length in (
        ("crack.initial", max([median(initial), *others])),
        ("crack.limit", median(limit or 0.0)),
    ):
        if keys.geometry.width and length > keys.geometry.width:
            raise InputError(
                f"{key} = {length:g} is beyond geometry.width = {keys.geometry.width:g}; correct one of them"
            )
    if min([median(initial), *others]) < 1e-12:
        raise InputError(
            f"crack.initial = {min([median(initial), *others]):g} is smaller than any crack; check its unit"
        )
    initiation = None
    if (start := keys.initiation) is not None:
        if max(start.rate, start.ageing) < 1e-60:
            raise InputError("initiation.rate and initiation.ageing are both zero, so no crack ever starts; set one")
        initiation = Initiation(start.rate, start.ageing, grown.growth.cycle_rate, start.combine)
    return Part(
        grown.growth,
        grown.geometry,
        initial,
        limit,
        tuple(others),
        grown.coefficient,
        _fracture(keys, grown, inputs),
        initiation,
        _inspection(keys.inspection, inputs) if keys.inspection else None,
        mean_path=keys.model.coefficients == "mean-path",
        absorbing=keys.model.barrier == "absorbing",
        cycle_sum=grown.cycle_sum,
    )


def _fracture(keys: schema.CaseKeys, grown: GrowthModel, inputs: Inputs) -> Fracture | None:
    if (fracture := keys.fracture) is None or keys.material is None:
        return None
    if keys.material.law == "curve" and "factor" not in keys.geometry.model_fields_set:
        raise InputError('[fracture] with law = "curve" needs the geometry: set geometry.factor')
    toughness = uncertain(fracture.toughness, "fracture.toughness", inputs, "K", keys.material.K_unit or "")
    stress = None if fracture.stress is None else uncertain(fracture.stress, "fracture.stress", inputs, "stress")
    if not isinstance(stress, int | float):
        check_keys(fracture, "fracture", "a random stress", "toughness", "stress")
    if isinstance(loading := grown.loading, NarrowBand):
        if not (stress is None or isinstance(stress, int | float)):
            raise InputError("a random fracture.stress and loading.narrow_band both give the peaks; remove one")
        return Fracture(
            toughness,
            stress,
            fracture.safety_factor,
            lambda s: grown.growth.cycle_rate * loading.crossing_rate(s),
        )
    if stress is None:
        raise InputError(
            "fracture.stress is missing; give the stress to be carried, or the distribution of a flight's largest"
        )
    if isinstance(stress, int | float):
        return Fracture(toughness, stress, fracture.safety_factor)
    flights = 1 / inputs.units.factor("flights", "time", "a random fracture.stress")
    bends = corners(stress)
    return Fracture(toughness, overload=exceedance_rate(stress, flights), corners=tuple(bends[bends > 0]))


def _inspection(keys: schema.InspectionKeys, inputs: Inputs) -> Inspection:
    if keys.at is not None and keys.every is not None:
        raise InputError("inspection.at and inspection.every are both given; keep one")
    if len(set(keys.at or [])) < len(keys.at or []):
        raise InputError(f"inspection.at = {keys.at} has a time twice; remove one")
    repaired: Uncertain | None = None
    check_keys(
        keys,
        "inspection",
        f'found = "{keys.found}"',
        "repaired" * (keys.found == "repair"),
        "at every pod found",
    )
    if keys.found == "repair":
        repaired = uncertain(keys.repaired, "inspection.repaired", inputs, "length")
    miss, bends = chance_of_missing(keys.pod, inputs)
    return Inspection(miss, tuple(sorted(keys.at or [])), keys.every, repaired, bends)


def _refuse_combinations(part: Part) -> None:
    toughness = part.fracture.toughness if part.fracture else None
    scatter = "a random flaw, a random C, a random toughness under overloads, or [inspection]"
    random_limit = is_random(part.limit) or is_random(toughness)
    refusals = (
        (
            part.mean_path and part.is_population,
            f'coefficients = "mean-path" follows one path, so it cannot take {scatter}; use "length-dependent"',
        ),
        (
            part.absorbing and (part.is_population or random_limit or part.overload is not None),
            f'barrier = "absorbing" cannot take a random limit, a rate of fracture, {scatter}; '
            'use "crossing", as cracks never shrink',
        ),
        (
            is_random(part.limit) and is_random(toughness),
            "a random crack.limit and a random fracture.toughness are two models of one thing; keep one",
        ),
        (
            bool(part.others and part.inspection),
            "several cracks in crack.initial are not independent under [inspection]; run each on its own",
        ),
        (
            bool(part.inspection and part.initiation and part.initiation.combine == "parallel"),
            'combine = "parallel" has no crack length for [inspection] to find; use "sequential"',
        ),
    )
    for refused, why in refusals:
        if refused:
            raise InputError(why)


def _implausible(part: Part, grown: GrowthModel) -> list[str]:
    """A wrong unit of C shows as growth that no metal has."""
    if grown.law is None:
        return []
    metre, remedy = grown.units.factor("m", "length", ""), "check material.C, rate_unit and K_unit"
    start = float(part.growth.per_cycle(floats([median(part.initial)]))[0][0]) / metre
    if start > 1e-4 or 0 < start < 1e-16:
        return [f"growth of {start:.2g} m per cycle at the initial length is physically implausible; {remedy}"]
    if isinstance(grown.law, PowerLaw):
        typical = (
            grown.law.coefficient * (10 * grown.units.factor("MPa*sqrt(m)", "K", "")) ** grown.law.exponent / metre
        )
        if not 3e-10 < typical < 3e-6:
            return [f"growth of {typical:.2g} m per cycle at ΔK = 10 MPa√m is implausible for a metal; {remedy}"]
    return []


def _process(keys: schema.CaseKeys, equation: schema.Equation, inputs: Inputs) -> Process:
    for table in sorted(keys.model_fields_set - {"title", "units", "model", "equation", "report"}):
        raise InputError(f"[{table}] has no meaning beside [equation]; remove one of them")
    check_keys(keys.model, "model", "[equation]", "", "barrier tolerance grid nodes steps")
    if keys.model.barrier and equation.limit is None:
        raise InputError("model.barrier has no meaning without equation.limit; add the limit, or remove it")
    initial = uncertain(equation.initial, "equation.initial", inputs, "length", signed=True)
    if equation.limit is not None and equation.limit <= median(initial):
        raise InputError(
            f"equation.limit = {equation.limit:g} is not above equation.initial; for passage downwards use "
            'lower_wall = { at = …, kind = "absorbing" }'
        )
    (drift, diffusion, rate), ends = zip(
        *(_coefficient(getattr(equation, n), n, inputs) for n in ("drift", "diffusion", "rate")), strict=True
    )
    lower, upper = (wall and Wall(wall.at, wall.kind) for wall in (equation.lower_wall, equation.upper_wall))
    absorbing = equation.limit is not None and keys.model.barrier != "crossing"
    return Process(
        FokkerPlanck(drift, diffusion, rate),
        initial,
        equation.limit,
        absorbing,
        lower or None,
        upper or None,
        min(ends),
    )


def _coefficient(keys: Any, name: str, inputs: Inputs) -> tuple[Coefficient | None, float]:
    """A coefficient, and the last time for which it is known."""
    key = f"equation.{name}"
    if isinstance(keys, str):
        keys = schema.Series(file=schema.TableFile(file=keys)) if names_a_table(keys) else formula.parse(keys, key)
    if not isinstance(keys, schema.Series):
        if name != "drift" and isinstance(keys, int | float) and keys < 0:
            raise InputError(f"{key} = {keys:g} is negative; it must be 0 or more")
        return keys, np.inf
    if keys.file is not None:
        check_keys(keys, key, "a file", "file", "")
        times, values = inputs.series(keys.file, name)
    else:
        times, values = floats(keys.t or []), floats(keys.values or [])
    if not (1 < len(times) == len(values) and (np.diff(times) > 0).all() and times[0] <= 0):
        raise InputError(f"{key}: a table needs times `t` that rise from 0, and as many `values`")
    return (lambda x, t: np.interp(t, times, values)), float(times[-1])
