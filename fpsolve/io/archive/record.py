"""The archive's layout. docs/archive.md describes it; what is read here must stay readable for good.

Every stored name is written out in this package, once where it is written and once where it is read. None comes from
the name of a class or a field, so renaming those cannot break a stored file.
"""

import json
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from fpsolve.core import limits
from fpsolve.core.passage.base import NoFailure, PassageTime, Probabilities
from fpsolve.core.passage.curve import JUST_AFTER, Curve, tabulate
from fpsolve.core.passage.sensitivities import Sensitivities, no_sensitivities
from fpsolve.core.quadrature import floats
from fpsolve.growth.cycle_life import CycleLife
from fpsolve.io.archive import initiation
from fpsolve.io.archive.container import check_replaceable, opened, put, sealed
from fpsolve.io.archive.solution import put_solution, read_solution
from fpsolve.io.atomic import write_atomically
from fpsolve.io.case.case import Case, Origin
from fpsolve.io.case.objects import lost_objects
from fpsolve.io.provenance import Provenance, provenance_of, sha256
from fpsolve.io.text import read_bytes
from fpsolve.io.units import Units
from fpsolve.model.loading.cycles import CycleSum
from fpsolve.pde.history import DensityHistory, Snapshots, passage_time, solution_of
from fpsolve.risk.assessment import Assessment, Inspections, ManyCracks, OneSolve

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
    provenance: Provenance = field(default_factory=provenance_of)
    plan: dict[str, Any] | None = None
    """If a plan chose the times of the inspections: what it was asked, and what it found."""

    @property
    def title(self) -> str:
        return str(self.case.data.get("title", "")) if self.case else ""

    def asked(self, key: str) -> list[float]:
        """The times (`at`) or the reliabilities that the case asks for."""
        given: list[float] = np.atleast_1d(self.case.data.get("report", {}).get(key, []) if self.case else []).tolist()
        return given


def save(record: Record, path: Path) -> None:
    check_replaceable(path)
    write_atomically(path, encode(record))


def encode(record: Record) -> bytes:
    return sealed(lambda file: _write(file, record))


def _write(file: h5py.File, record: Record) -> None:
    found, units = record.assessment, record.units
    file.attrs["title"] = record.title.replace("\0", "")
    root = found.lengths.snapshots(record.asked("at"))
    _put_density(file, root, units, "time since initiation" if found.growth else "time")
    summary = {**_summary(found, units), "tables": record.tables, "plan": record.plan}
    put(file.create_group("run"), "summary", json.dumps(summary).encode())
    put(file["run"], "provenance", json.dumps(record.provenance).encode())
    if found.by_cycles is not None:
        put(file["run"], "cycles", [found.by_cycles.cycles.steps, found.by_cycles.cycles.shares])
    if found.fails:
        _put_curve(file.create_group("curve"), found.passage, units)
        if found.growth is None and (root.times <= found.passage.until).all():
            after = np.append(False, np.diff(root.times) == 0)
            chances = found.passage.at(root.times * (1 + JUST_AFTER * after))
            _put_series(file, _CURVE[1:], (chances.failed, chances.density, chances.error), units)
    if found.growth is not None:
        _put_curve(file.create_group("growth_curve"), found.growth, units)
    if isinstance(lengths := found.lengths, OneSolve):
        put_solution(file.create_group("solution"), solution_of(lengths.history))
        for name, rows in (("mean_crack", lengths.mean_crack), ("closed_form", lengths.gaussian)):
            if rows.size:
                put(file["run"], name, rows)
    else:
        put(file["run"], "moments", lengths.kept_moments())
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


def _put_curve(group: h5py.Group, passage: PassageTime, units: Units) -> None:
    curve = tabulate(passage)
    chances = curve.probabilities
    put(group, "time", curve.times, units=units.time or "1", long_name="time").make_scale("time")
    _put_series(group, _CURVE[1:], (chances.failed, chances.density, chances.error), units)
    _put_series(group, _IN_SERVICE, (chances.density_error, chances.in_service, chances.in_service_error), units)
    group.attrs["tolerance"] = curve.tolerance


def _summary(found: Assessment, units: Units) -> dict[str, Any]:
    return {
        "diagnostics": found.diagnostics,
        "limit": found.limit,
        "deterministic_life": found.deterministic_life,
        "cracks": found.cracks,
        "notes": found.notes,
        "clear_until": found.clear_until,
        "limit_band": found.limit_band,
        "by_cycles": found.by_cycles
        and {
            "fixed_count": found.by_cycles.cycles.fixed,
            "life": found.by_cycles.life,
            "log_gain": found.by_cycles.log_gain,
            "cycle_rate": found.by_cycles.cycle_rate,
        },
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
    lengths: OneSolve | ManyCracks
    passage: PassageTime
    if "solution" in file:
        lengths = OneSolve(history := DensityHistory(read_solution(file["solution"])))
        lengths = replace(lengths, mean_crack=run["mean_crack"][()]) if "mean_crack" in run else lengths
        lengths = replace(lengths, gaussian=run["closed_form"][()]) if "closed_form" in run else lengths
        passage = (
            passage_time(history, summary["limit"]) if summary["passage"] == "solution" else NoFailure(history.until)
        )
    else:
        lengths = ManyCracks(
            _density(file), partial(floats, run["moments"][()]), whole_curve="resolution" in summary["diagnostics"]
        )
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
        by_cycles=_by_cycles(run, summary["by_cycles"]) if summary.get("by_cycles") else None,
        limit_band=tuple(summary["limit_band"]) if summary.get("limit_band") else None,
    )


def _by_cycles(run: h5py.Group, stored: dict[str, Any]) -> CycleLife:
    steps, shares = run["cycles"][()]
    return CycleLife(
        CycleSum(steps, shares, stored["fixed_count"]), stored["life"], stored["log_gain"], stored["cycle_rate"]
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
    return decode(read_bytes(path, limits.ARCHIVE_BYTES), path)


def decode(content: bytes, path: Path) -> Record:
    with opened(content, path) as (file, notes):
        summary = json.loads(file["run/summary"][()].tobytes())
        case = _case(file["case"], path) if "case" in file else None
        if case and (lost := list(lost_objects(case.data))):
            notes.append(cannot_run_again(lost))
        summary["notes"] = dict.fromkeys([*summary["notes"], *notes])
        tables = tuple(summary.get("tables", ()))
        found, units = _assessment(file, summary), _units(summary["units"])
        provenance, plan = _provenance(file, case), summary.get("plan")
        # A plan or an update has changed its case, which is then known only by this archive.
        if case and provenance["overrides"] is not None and not (plan or "updated_C" in found.diagnostics):
            source = provenance["case"]
            case = replace(case, origin=Origin(source["file"], source["sha256"], provenance["overrides"]))
        return Record(found, units, case, tables, provenance, plan)


def cannot_run_again(keys: list[str]) -> str:
    return (
        f"an archive cannot hold what was given in Python for {' and '.join(keys)}, so it keeps the results, "
        "but cannot be run again without a new value there"
    )


def _case(group: h5py.Group, path: Path) -> Case:
    content = group["toml"][()].tobytes()
    case = Case.parse(content.decode(), f"the case in {path}", Path())
    stored = (table for table in group["tables"].values() if "file" in table.attrs)
    tables = {table.attrs["file"]: table[()].tobytes() for table in stored}
    return replace(case, tables=tables, origin=Origin(path.name, sha256(content)))


def _provenance(file: h5py.File, case: Case | None) -> Provenance:
    """Format 1 did not record where its case came from, or what was overridden: only the case as it was run."""
    if "run/provenance" in file:
        stored: Provenance = json.loads(file["run/provenance"][()].tobytes())
        return stored
    as_run = case and replace(case, origin=replace(case.origin, file=None))
    return provenance_of(as_run) | {"version": str(file.attrs.get("package_version", "unknown")), "overrides": None}


def _inspections(file: h5py.File) -> h5py.Group | None:
    """In an archive with no digests, a group of this name may be a user's own."""
    group = file.get("inspections")
    return group if group is not None and ("retires" in group.attrs or "inspections/found" in file) else None


def _sensitivities(file: h5py.File) -> Callable[[], Sensitivities]:
    if "sensitivities/mean_score" not in file:
        return no_sensitivities
    group = file["sensitivities"]
    scores = zip(json.loads(group["inputs"][()].tobytes()), group["mean_score"][()], strict=True)
    return partial(Sensitivities, group["failure_probability"][()], dict(scores))


def _density(group: h5py.Group) -> Callable[[], Snapshots]:
    return partial(Snapshots, *(group[name][()] for name in ("time", "x", "density")))


def _curve(group: h5py.Group) -> Curve:
    times, failed, density, errors = (group[name][()] for name in _CURVE)
    if _IN_SERVICE[0] in group:
        density_errors, in_service, in_service_errors = (group[name][()] for name in _IN_SERVICE)
    else:  # Written before these were stored: the error of f is not known.
        density_errors, in_service, in_service_errors = np.full(len(times), np.nan), 1 - failed, errors
        if (inspections := _inspections(group.file)) is not None and inspections.attrs["retires"]:
            stages = np.append(0, np.cumsum(np.diff(times) == 0))
            in_service -= np.append(0.0, np.cumsum(inspections["found"][()]))[stages]
    chances = Probabilities(failed, 1 - failed, density, errors, density_errors, in_service, in_service_errors)
    return Curve(times, chances, float(group.attrs["tolerance"]))
