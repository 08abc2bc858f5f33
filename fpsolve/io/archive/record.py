"""The archive's layout. docs/archive.md describes it; what is read here must stay readable for good.

Every stored name is written out in this package, once where it is written and once where it is read. None comes from
the name of a class or a field, so renaming those cannot break a stored file.
"""

import json
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from fpsolve.core.curve import JUST_AFTER, Curve, tabulate
from fpsolve.core.passage import NoFailure, Passage, Probabilities, probabilities_at
from fpsolve.core.quadrature import floats
from fpsolve.io.archive import initiation
from fpsolve.io.archive.container import opened, put, sealed
from fpsolve.io.archive.solution import put_solution, read_solution
from fpsolve.io.case.case import Case
from fpsolve.io.units import Units
from fpsolve.pde.history import DensityHistory, Snapshots, solution_of
from fpsolve.risk import sensitivity
from fpsolve.risk.assessment import Assessment, Inspections, ManyRows, OneSolve
from fpsolve.risk.sensitivity import Sensitivities

_CURVE = ("time", "failure_probability", "failure_density", "failure_probability_error")
_IN_SERVICE = ("failure_density_error", "in_service", "in_service_error")


@dataclass(frozen=True)
class Record:
    """All that an archive holds. A history saved on its own has no case."""

    assessment: Assessment
    units: Units
    case: Case | None = None
    tables: tuple[dict[str, Any], ...] = ()
    """What was read from each of the case's tables."""


def encode(record: Record) -> bytes:
    return sealed(lambda file: _write(file, record))


def _write(file: h5py.File, record: Record) -> None:
    found, units = record.assessment, record.units
    data = record.case.data if record.case else {}
    file.attrs["title"] = str(data.get("title", "")).replace("\0", "")
    root = found.lengths.snapshots(np.atleast_1d(data.get("report", {}).get("at", [])).tolist())
    _put_density(file, root, units, "time since initiation" if found.growth else "time")
    put(file.create_group("run"), "summary", json.dumps({**_summary(found, units), "tables": record.tables}).encode())
    if found.fails:
        _put_curve(file.create_group("curve"), found.passage, units)
        if found.growth is None and (root.times <= found.passage.until).all():
            after = np.append(False, np.diff(root.times) == 0)
            chances = probabilities_at(found.passage, root.times * (1 + JUST_AFTER * after))
            _put_series(file, _CURVE[1:], (chances.failed, chances.density, chances.error), units)
    if found.growth is not None:
        _put_curve(file.create_group("growth_curve"), found.growth, units)
    if isinstance(lengths := found.lengths, OneSolve):
        put_solution(file.create_group("solution"), solution_of(lengths.history))
        for name, rows in (("mean_crack", lengths.mean_crack), ("closed_form", lengths.gaussian)):
            if rows.size:
                put(file["run"], name, rows)
    else:
        put(file["run"], "moments", lengths.kept_moments)
    if (inspections := found.inspections) is not None:
        group = file.create_group("inspections")
        _put_density(group, inspections.missed(), units, "time of the inspection")
        _put_series(group, ["found"], [inspections.found], units)
        group.attrs["retires"] = int(inspections.retires)
    if (sensitivities := found.sensitivities()).scores:
        group = file.create_group("sensitivities")
        put(group, "failure_probability", sensitivities.failed, units="1", long_name="failure probability")
        put(group, "inputs", json.dumps(list(sensitivities.scores)).encode())
        put(group, "mean_score", floats(list(sensitivities.scores.values())), units="1", long_name="mean normal score")
    if record.case is not None:
        put(file.create_group("case"), "toml", record.case.toml().encode())
        tables = file.create_group("case/tables")
        for number, (name, content) in enumerate(record.case.standalone().tables.items()):
            put(tables, str(number), content, file=name)


def _put_density(group: h5py.Group, density: Snapshots, units: Units, time_name: str) -> None:
    time = put(group, "time", density.times, units=units.time or "1", long_name=time_name)
    node = put(group, "node", np.arange(density.x.shape[1]), units="1", long_name="node number")
    time.make_scale("time")
    node.make_scale("node")
    name, per = ("crack length", f"1/{units.length}") if units.length else ("x", "1")
    for dataset in (
        put(group, "x", density.x, units=units.length or "1", long_name=name),
        put(
            group,
            "density",
            density.density,
            units=per,
            long_name=f"probability density of {name}",
            coordinates="x",
        ),
    ):
        dataset.dims[0].attach_scale(time)
        dataset.dims[1].attach_scale(node)


def _put_series(group: h5py.Group, names: Any, columns: Any, units: Units) -> None:
    for name, values in zip(names, columns, strict=True):
        unit = f"1/{units.time}" if name.startswith("failure_density") and units.time else "1"
        put(group, name, values, units=unit, long_name=name.replace("_", " ")).dims[0].attach_scale(group["time"])


def _put_curve(group: h5py.Group, passage: Passage, units: Units) -> None:
    curve = tabulate(passage)
    chances = curve.probabilities
    put(group, "time", curve.times, units=units.time or "1", long_name="time").make_scale("time")
    _put_series(group, _CURVE[1:], (chances.failed, chances.density, chances.error), units)
    _put_series(group, _IN_SERVICE, (chances.density_error, chances.flying, chances.flying_error), units)
    group.attrs["tolerance"] = curve.tolerance


def _summary(found: Assessment, units: Units) -> dict[str, Any]:
    return {
        "diagnostics": found.diagnostics,
        "limit": found.limit,
        "deterministic_life": found.deterministic_life,
        "cracks": found.cracks,
        "notes": found.notes,
        "clear_until": found.clear_until,
        "units": {
            "length": units.length,
            "stress": units.stress,
            "time": units.time,
            "flight_cycles": units.flight_cycles,
            "flight_hours": units.flight_hours,
            "force": units.force,
        },
        "initiation": found.initiation and initiation.stored(found.initiation),
        "passage": None if not found.fails else "curve" if isinstance(found.passage, Curve) else "solution",
    }


def _assessment(file: h5py.File, summary: dict[str, Any]) -> Assessment:
    run, start = file["run"], summary["initiation"]
    lengths: OneSolve | ManyRows
    passage: Passage
    if "solution" in file:
        lengths = OneSolve(history := DensityHistory(read_solution(file["solution"])))
        lengths = replace(lengths, mean_crack=run["mean_crack"][()]) if "mean_crack" in run else lengths
        lengths = replace(lengths, gaussian=run["closed_form"][()]) if "closed_form" in run else lengths
        passage = (
            history.first_passage(summary["limit"]) if summary["passage"] == "solution" else NoFailure(history.until)
        )
    else:
        lengths = ManyRows(_density(file), run["moments"][()])
    if summary["passage"] == "curve":
        passage = _curve(file["curve"])
    inspections = None
    if (group := _inspections(file)) is not None:
        inspections = Inspections(group["time"][()], group["found"][()], bool(group.attrs["retires"]), _density(group))
    return Assessment(
        passage,
        lengths,
        summary["diagnostics"],
        limit=summary["limit"],
        deterministic_life=summary["deterministic_life"],
        cracks=summary["cracks"],
        initiation=start and initiation.restored(start),
        growth=_curve(file["growth_curve"]) if "growth_curve" in file else None,
        inspections=inspections,
        notes=tuple(summary["notes"]),
        sensitivities=_sensitivities(file),
        clear_until=summary.get("clear_until", 0.0),
    )


def _units(stored: dict[str, Any]) -> Units:
    return Units(
        stored["length"],
        stored["stress"],
        stored["time"],
        stored["flight_cycles"],
        stored["flight_hours"],
        stored.get("force", ""),
    )


def read(path: Path) -> Record:
    with opened(path) as (file, notes):
        summary = json.loads(file["run/summary"][()].tobytes())
        case = None
        if "case" in file:
            case = Case.parse(file["case/toml"][()].tobytes().decode(), f"the case in {path}", Path())
            case.tables.update(
                {
                    table.attrs["file"]: table[()].tobytes()
                    for table in file["case/tables"].values()
                    if "file" in table.attrs
                }
            )
        summary["notes"] = dict.fromkeys([*summary["notes"], *notes])
        return Record(_assessment(file, summary), _units(summary["units"]), case, tuple(summary.get("tables", ())))


def _inspections(file: h5py.File) -> h5py.Group | None:
    """In an archive with no digests, a group of this name may be a user's own."""
    group = file.get("inspections")
    return group if group is not None and ("retires" in group.attrs or "inspections/found" in file) else None


def _sensitivities(file: h5py.File) -> Callable[[], Sensitivities]:
    if "sensitivities/mean_score" not in file:
        return sensitivity.none
    group = file["sensitivities"]
    scores = zip(json.loads(group["inputs"][()].tobytes()), group["mean_score"][()], strict=True)
    return partial(Sensitivities, group["failure_probability"][()], dict(scores))


def _density(group: h5py.Group) -> Callable[[], Snapshots]:
    return partial(Snapshots, *(group[name][()] for name in ("time", "x", "density")))


def _curve(group: h5py.Group) -> Curve:
    times, failed, density, errors = (group[name][()] for name in _CURVE)
    if _IN_SERVICE[0] in group:
        density_errors, flying, flying_errors = (group[name][()] for name in _IN_SERVICE)
    else:  # Written before these were stored: the error of f is not known.
        density_errors, flying, flying_errors = np.full(len(times), np.nan), 1 - failed, errors
        if (inspections := _inspections(group.file)) is not None and inspections.attrs["retires"]:
            stages = np.append(0, np.cumsum(np.diff(times) == 0))
            flying -= np.append(0.0, np.cumsum(inspections["found"][()]))[stages]
    chances = Probabilities(failed, 1 - failed, density, errors, density_errors, flying, flying_errors)
    return Curve(times, chances, float(group.attrs["tolerance"]))
