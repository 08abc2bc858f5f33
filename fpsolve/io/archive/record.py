"""The archive's layout. docs/archive.md describes it; what is read here must stay readable for good."""

import json
from collections.abc import Callable
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from scipy.interpolate import PPoly

from fpsolve.core.curve import JUST_AFTER, Curve, tabulate
from fpsolve.core.passage import Passage, Probabilities, probabilities_at
from fpsolve.io.archive.container import opened, put, sealed
from fpsolve.io.case.case import Case
from fpsolve.io.units import Units
from fpsolve.pde.coordinate import Coordinate
from fpsolve.pde.field import Field
from fpsolve.pde.frame import Frame
from fpsolve.pde.grid import Grid
from fpsolve.pde.history import DensityHistory, Snapshots, snapshots, solution_of
from fpsolve.pde.solver import Solution
from fpsolve.pde.stepper import States
from fpsolve.risk.assessment import Assessment, Inspections
from fpsolve.risk.initiation import Initiation

_PLAIN = ("diagnostics", "limit", "deterministic_life", "cracks", "notes")
_ARRAYS = ("moments", "mean_crack", "closed_form")
_CURVE = ("time", "failure_probability", "failure_density", "failure_probability_error")
_IN_SERVICE = ("failure_density_error", "in_service", "in_service_error")


@dataclass(frozen=True)
class Record:
    """All that an archive holds. A history saved on its own has no case."""

    assessment: Assessment
    units: Units
    case: Case | None = None


def overall_density(assessment: Assessment, times: Any = ()) -> Snapshots:
    """The density that stands at the archive's root: at even times, and at `times` if they were solved for."""
    if assessment.history is None:
        assert assessment.snapshots is not None
        return assessment.snapshots()
    until = assessment.history.until
    return snapshots(
        assessment.history,
        np.union1d(np.linspace(0, until, 41).clip(1e-3 * until), [t for t in times[:200] if t <= until]),
    )


def encode(record: Record) -> bytes:
    return sealed(lambda file: _write(file, record))


def _write(file: h5py.File, record: Record) -> None:
    found, units = record.assessment, record.units
    data = record.case.data if record.case else {}
    file.attrs["title"] = str(data.get("title", "")).replace("\0", "")
    root = overall_density(found, np.atleast_1d(data.get("report", {}).get("at", [])))
    _put_density(file, root, units, "time since initiation" if found.growth else "time")
    summary = {name: getattr(found, name) for name in _PLAIN}
    summary |= {"units": asdict(units), "initiation": found.initiation and asdict(found.initiation)}
    summary["passage"] = found.passage and ("curve" if isinstance(found.passage, Curve) else "solution")
    put(file.create_group("run"), "summary", json.dumps(summary).encode())
    if found.passage is not None:
        _put_curve(file.create_group("curve"), found.passage, units)
        if found.growth is None and (root.times <= found.passage.until).all():
            after = np.append(False, np.diff(root.times) == 0)
            chances = probabilities_at(found.passage, root.times * (1 + JUST_AFTER * after))
            _put_series(file, _CURVE[1:], (chances.failed, chances.density, chances.error), units)
    if found.growth is not None:
        _put_curve(file.create_group("growth_curve"), found.growth, units)
    if found.history is not None:
        _put_solution(file.create_group("solution"), solution_of(found.history))
    for name in _ARRAYS:
        if getattr(found, name) is not None:
            put(file["run"], name, getattr(found, name))
    if (inspections := found.inspections) is not None:
        group = file.create_group("inspections")
        _put_density(group, inspections.missed(), units, "time of the inspection")
        _put_series(group, ["found"], [inspections.found], units)
        group.attrs["retires"] = int(inspections.retires)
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


def _put_solution(group: h5py.Group, solution: Solution) -> None:
    coordinate = solution.coordinate
    scalars = {name: getattr(coordinate, name) for name in ("kind", "origin", "scale", "trusted")}
    group.attrs["settings"] = json.dumps(
        {
            "coordinate": scalars,
            "absorbing_limit": solution.absorbing_limit,
            "diagnostics": solution.diagnostics,
        }
    )
    if coordinate.inner is not None:
        put(group, "map_knots", coordinate.inner.x)
        put(group, "map_powers", coordinate.inner.c)
    for name, field in (("free", solution.free), ("returned", solution.returned)):
        if field is not None:
            part = group.create_group(name)
            part.attrs["settings"] = json.dumps({"grid": asdict(field.grid), "start": field.frame.start})
            arrays = {
                "frame_knots": field.frame.path.x,
                "frame_powers": field.frame.path.c,
                "mesh": field.mesh,
            }
            for key, values in {
                **arrays,
                **vars(field.states),
                "scaled_flow": field.scaled_flow,
                "error": field.error,
            }.items():
                put(part, key, values)


def read(path: Path) -> Record:
    with opened(path) as file:
        run = file["run"]
        summary = json.loads(run["summary"][()].tobytes())
        history = DensityHistory(_solution(file["solution"])) if "solution" in file else None
        passage: Passage | None = _curve(file["curve"]) if summary["passage"] == "curve" else None
        if summary["passage"] == "solution" and history is not None:
            passage = history.first_passage(summary["limit"])
        inspections = None
        if (group := file.get("inspections")) is not None:
            inspections = Inspections(
                group["time"][()], group["found"][()], bool(group.attrs["retires"]), _density(group)
            )
        summary["notes"] = tuple(summary["notes"])
        assessment = Assessment(
            passage,
            history=history,
            snapshots=None if history else _density(file),
            initiation=summary["initiation"] and Initiation(**summary["initiation"]),
            growth=_curve(file["growth_curve"]) if "growth_curve" in file else None,
            inspections=inspections,
            **{name: run[name][()] for name in _ARRAYS if name in run},
            **{name: summary[name] for name in _PLAIN},
        )
        case = None
        if "case" in file:
            case = Case.parse(file["case/toml"][()].tobytes().decode(), f"the case in {path}", Path())
            case.tables.update({table.attrs["file"]: table[()].tobytes() for table in file["case/tables"].values()})
        return Record(assessment, Units(**summary["units"]), case)


def _density(group: h5py.Group) -> Callable[[], Snapshots]:
    return partial(Snapshots, *(group[name][()] for name in ("time", "x", "density")))


def _curve(group: h5py.Group) -> Curve:
    times, failed, density, errors = (group[name][()] for name in _CURVE)
    if _IN_SERVICE[0] in group:
        density_errors, flying, flying_errors = (group[name][()] for name in _IN_SERVICE)
    else:  # Written before these were stored: the error of f is not known.
        density_errors, flying, flying_errors = np.full(len(times), np.nan), 1 - failed, errors
        if (inspections := group.file.get("inspections")) is not None and inspections.attrs["retires"]:
            stages = np.append(0, np.cumsum(np.diff(times) == 0))
            flying -= np.append(0.0, np.cumsum(inspections["found"][()]))[stages]
    chances = Probabilities(failed, 1 - failed, density, errors, density_errors, flying, flying_errors)
    return Curve(times, chances, float(group.attrs["tolerance"]))


def _solution(group: h5py.Group) -> Solution:
    settings = json.loads(group.attrs["settings"])
    inner = PPoly.construct_fast(group["map_powers"][()], group["map_knots"][()]) if "map_knots" in group else None
    returned = _field(group["returned"]) if "returned" in group else None
    coordinate = Coordinate(inner=inner, **settings["coordinate"])
    return Solution(coordinate, _field(group["free"]), returned, settings["absorbing_limit"], settings["diagnostics"])


def _field(group: h5py.Group) -> Field:
    settings = json.loads(group.attrs["settings"])
    grid = Grid(**{**settings["grid"], "ends": tuple(settings["grid"]["ends"])})
    frame = Frame(PPoly.construct_fast(group["frame_powers"][()], group["frame_knots"][()]), settings["start"])
    states = States(*(group[name][()] for name in ("q", "removed", "escaped")))
    return Field(grid, frame, group["mesh"][()], states, group["scaled_flow"][()], group["error"][()])
