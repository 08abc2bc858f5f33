"""The results in an archive: densities of length, probabilities of failure, inspections and sensitivities."""

from collections.abc import Callable, Sequence
from dataclasses import asdict, replace
from functools import partial
from typing import Any

import h5py
import numpy as np

from fpsolve.core.passage.base import NoFailure, PassageTime, Probabilities
from fpsolve.core.passage.curve import JUST_AFTER, Curve, tabulate
from fpsolve.core.passage.sensitivities import Sensitivities, no_sensitivities
from fpsolve.core.quadrature import Array, floats
from fpsolve.growth.cycle_life import CycleLife
from fpsolve.growth.ending import DiagramPath, Ending
from fpsolve.io.archive.container import put, put_json, read_json
from fpsolve.io.archive.initiation import initiation_from_json, initiation_to_json
from fpsolve.io.archive.solution import put_solution, read_solution
from fpsolve.io.units import Units
from fpsolve.model.loading.cycles import CycleSum
from fpsolve.model.reading import Reading
from fpsolve.model.scatter import Update
from fpsolve.pde.history import DensityHistory, Snapshots, passage_time, solution_of
from fpsolve.risk.assessment import Assessment, Inspections, ManyCracks, OneSolve


def put_assessment(file: h5py.File, assessment: Assessment, units: Units, times: Sequence[float]) -> dict[str, Any]:
    """Store the arrays of an assessment, and return the rest of it for the summary.

    Parameters
    ----------
    file : h5py.File
        The archive, which already has the group `run`.
    assessment : Assessment
        The results to store.
    units : Units
        The case's units, with which the datasets are labelled.
    times : sequence of float
        The times that the case reports. The density is stored at these, as well as at even ones.

    Returns
    -------
    dict
        The single values and the diagnostics, which `read_assessment` needs back.
    """
    snapshots = assessment.lengths.snapshots(times)
    _put_density(file, snapshots, units, "time since initiation" if assessment.growth else "time")
    if assessment.fails:
        _put_curve(file.create_group("curve"), assessment.passage, units)
        if assessment.growth is None and (snapshots.times <= assessment.passage.until).all():
            _put_failure(file, _probabilities_at(snapshots.times, assessment.passage), units)
    if assessment.growth is not None:
        _put_curve(file.create_group("growth_curve"), assessment.growth, units)
    _put_lengths(file, assessment.lengths)
    if assessment.exit_shares is not None:
        put(file["run"], "exit_shares", assessment.exit_shares)
    if assessment.inspections is not None:
        _put_inspections(file.create_group("inspections"), assessment.inspections, units)
    sensitivities = assessment.sensitivities()
    if sensitivities.scores:
        _put_sensitivities(file.create_group("sensitivities"), sensitivities)
    by_cycles = _put_cycle_life(file["run"], assessment.by_cycles) if assessment.by_cycles else None
    return {
        "diagnostics": assessment.diagnostics,
        "limit": assessment.limit,
        "deterministic_life": assessment.deterministic_life,
        "cracks": assessment.cracks,
        "notes": assessment.notes,
        "clear_until": assessment.clear_until,
        "readings": [asdict(reading) for reading in assessment.readings],
        "updates": {key: update._asdict() for key, update in assessment.updates().items()},
        "limit_band": assessment.limit_band,
        "by_cycles": by_cycles,
        "initiation": initiation_to_json(assessment.initiation) if assessment.initiation else None,
        "ending": _ending_to_json(assessment.ending),
        "passage": _source_of_passage(assessment),
    }


def read_assessment(file: h5py.File, summary: dict[str, Any], more_notes: Sequence[str]) -> Assessment:
    """Read what `put_assessment` stored, and add `more_notes` to its notes. Older archives lack some of the keys."""
    lengths = _read_lengths(file, summary)
    initiation = summary["initiation"]
    by_cycles = summary.get("by_cycles")
    limit_band = summary.get("limit_band")
    updates = {key: Update(**update) for key, update in summary.get("updates", {}).items()}
    return Assessment(
        _read_passage(file, summary, lengths),
        lengths,
        summary["diagnostics"],
        limit=summary["limit"],
        deterministic_life=summary["deterministic_life"],
        cracks=summary["cracks"],
        initiation=initiation_from_json(initiation) if initiation else None,
        growth=_read_curve(file["growth_curve"]) if "growth_curve" in file else None,
        inspections=_read_inspections(file),
        notes=tuple(dict.fromkeys([*summary["notes"], *more_notes])),
        sensitivities=_read_sensitivities(file),
        clear_until=summary.get("clear_until", 0.0),
        readings=tuple(Reading(**reading) for reading in summary.get("readings", [])),
        updates=updates.copy,
        by_cycles=_read_cycle_life(file["run"], by_cycles) if by_cycles else None,
        limit_band=tuple(limit_band) if limit_band else None,
        exit_shares=file["run/exit_shares"][()] if "run/exit_shares" in file else None,
        ending=_ending_from_json(summary["ending"]) if "ending" in summary else Ending(),
    )


DIAGRAM_FIELDS = ("source", "stress", "Lr", "Kr", "curve_Lr", "curve_Kr")


def _ending_to_json(ending: Ending) -> dict[str, Any]:
    diagram = ending.diagram and {name: getattr(ending.diagram, name) for name in DIAGRAM_FIELDS}
    return {
        "mode": ending.mode,
        "by_overload": ending.by_overload,
        "leaks_first": ending.leaks_first,
        "diagram": diagram,
    }


def _ending_from_json(stored: dict[str, Any]) -> Ending:
    diagram = stored["diagram"] and DiagramPath(**{name: stored["diagram"][name] for name in DIAGRAM_FIELDS})
    return Ending(stored["mode"], stored["by_overload"], stored["leaks_first"], diagram)


# The time to failure


def _source_of_passage(assessment: Assessment) -> str | None:
    """Name the group from which the time to failure is to be read again, if the part can fail."""
    if not assessment.fails:
        return None
    return "curve" if isinstance(assessment.passage, Curve) else "solution"


def _read_passage(file: h5py.File, summary: dict[str, Any], lengths: OneSolve | ManyCracks) -> PassageTime:
    if "curve" not in file and not isinstance(lengths, OneSolve):
        return NoFailure(float(lengths.kept_moments()[0, -1]))
    if summary["passage"] == "curve" or not isinstance(lengths, OneSolve):
        return _read_curve(file["curve"])
    if summary["passage"] == "solution":
        return passage_time(lengths.history, summary["limit"])
    return NoFailure(lengths.history.until)


def _probabilities_at(times: Array, passage: PassageTime) -> Probabilities:
    """Evaluate at times of shape (n,). The time of an inspection stands twice, and its second is just after it."""
    is_repeat = np.append(False, np.diff(times) == 0)
    return passage.at(times * (1 + JUST_AFTER * is_repeat))


def _put_series(group: h5py.Group, name: str, values: Array, unit: str = "1") -> None:
    """Store values, of shape (times,), against the group's `time`."""
    dataset = put(group, name, values, units=unit, long_name=name.replace("_", " "))
    dataset.dims[0].attach_scale(group["time"])


def _reciprocal(unit: str) -> str:
    return f"1/{unit}" if unit else "1"


def _put_failure(group: h5py.Group, probabilities: Probabilities, units: Units) -> None:
    _put_series(group, "failure_probability", probabilities.failed)
    _put_series(group, "failure_density", probabilities.density, _reciprocal(units.time))
    _put_series(group, "failure_probability_error", probabilities.error)


def _put_curve(group: h5py.Group, passage: PassageTime, units: Units) -> None:
    curve = tabulate(passage)
    probabilities = curve.probabilities
    put(group, "time", curve.times, units=units.time or "1", long_name="time").make_scale("time")
    _put_failure(group, probabilities, units)
    _put_series(group, "failure_density_error", probabilities.density_error, _reciprocal(units.time))
    _put_series(group, "in_service", probabilities.in_service)
    _put_series(group, "in_service_error", probabilities.in_service_error)
    group.attrs["tolerance"] = curve.tolerance


def _read_curve(group: h5py.Group) -> Curve:
    times = group["time"][()]
    failed = group["failure_probability"][()]
    density = group["failure_density"][()]
    error = group["failure_probability_error"][()]
    if "failure_density_error" in group:
        density_error = group["failure_density_error"][()]
        in_service = group["in_service"][()]
        in_service_error = group["in_service_error"][()]
    else:  # An older archive has none of these three.
        density_error = np.full(len(times), np.nan)
        in_service = 1 - failed - _share_retired(group.file, times)
        in_service_error = error
    probabilities = Probabilities(failed, 1 - failed, density, error, density_error, in_service, in_service_error)
    return Curve(times, probabilities, float(group.attrs["tolerance"]))


def _share_retired(file: h5py.File, times: Array) -> Array:
    """Return the share of parts that inspections have retired by each of a curve's times, both of shape (n,)."""
    inspections = _read_inspections(file)
    if inspections is None or not inspections.retires:
        return np.zeros(len(times))
    inspections_passed = np.append(0, np.cumsum(np.diff(times) == 0))  # The time of each stands twice.
    retired = np.append(0.0, np.cumsum(inspections.found))
    return floats(retired[inspections_passed])


# The lengths of the cracks


def _put_density(group: h5py.Group, snapshots: Snapshots, units: Units, time_name: str) -> None:
    """Store `x` and `density`, of shape (times, nodes), with the dimension scales by which xarray reads them."""
    time = put(group, "time", snapshots.times, units=units.time or "1", long_name=time_name)
    node = put(group, "node", np.arange(snapshots.x.shape[1]), units="1", long_name="node number")
    time.make_scale("time")
    node.make_scale("node")
    x_name = "crack length" if units.length else "x"
    x = put(group, "x", snapshots.x, units=units.length or "1", long_name=x_name)
    density = put(
        group,
        "density",
        snapshots.density,
        units=_reciprocal(units.length),
        long_name=f"probability density of {x_name}",
        coordinates="x",
    )
    for dataset in (x, density):
        dataset.dims[0].attach_scale(time)
        dataset.dims[1].attach_scale(node)


def _read_density(group: h5py.Group) -> Callable[[], Snapshots]:
    return partial(Snapshots, group["time"][()], group["x"][()], group["density"][()])


def _put_lengths(file: h5py.File, lengths: OneSolve | ManyCracks) -> None:
    run = file["run"]
    if not isinstance(lengths, OneSolve):
        put(run, "moments", lengths.kept_moments())
        return
    put_solution(file.create_group("solution"), solution_of(lengths.history))
    if lengths.mean_crack.size:
        put(run, "mean_crack", lengths.mean_crack)
    if lengths.gaussian.size:
        put(run, "closed_form", lengths.gaussian)


def _read_lengths(file: h5py.File, summary: dict[str, Any]) -> OneSolve | ManyCracks:
    run = file["run"]
    if "solution" not in file:
        moments = partial(floats, run["moments"][()])
        whole_curve = "resolution" in summary["diagnostics"] or "exit_shares" in run
        return ManyCracks(_read_density(file), moments, whole_curve)
    lengths = OneSolve(DensityHistory(read_solution(file["solution"])))
    if "mean_crack" in run:
        lengths = replace(lengths, mean_crack=run["mean_crack"][()])
    if "closed_form" in run:
        lengths = replace(lengths, gaussian=run["closed_form"][()])
    return lengths


# Inspections, sensitivities and the cycle-by-cycle life


def _put_inspections(group: h5py.Group, inspections: Inspections, units: Units) -> None:
    _put_density(group, inspections.missed(), units, "time of the inspection")
    _put_series(group, "found", inspections.found)
    group.attrs["retires"] = int(inspections.retires)


def _read_inspections(file: h5py.File) -> Inspections | None:
    group = file.get("inspections")
    # In an archive with no digests, a user may have added a group of this name.
    if group is None or not ("retires" in group.attrs or "inspections/found" in file):
        return None
    return Inspections(group["time"][()], group["found"][()], bool(group.attrs["retires"]), _read_density(group))


def _put_sensitivities(group: h5py.Group, sensitivities: Sensitivities) -> None:
    scores = floats(list(sensitivities.scores.values()))
    put(group, "failure_probability", sensitivities.failed, units="1", long_name="failure probability")
    put_json(group, "inputs", list(sensitivities.scores))
    put(group, "mean_score", scores, units="1", long_name="mean normal score")


def _read_sensitivities(file: h5py.File) -> Callable[[], Sensitivities]:
    if "sensitivities/mean_score" not in file:
        return no_sensitivities
    group = file["sensitivities"]
    scores = dict(zip(read_json(group["inputs"]), group["mean_score"][()], strict=True))
    return partial(Sensitivities, group["failure_probability"][()], scores)


def _put_cycle_life(run: h5py.Group, cycle_life: CycleLife) -> dict[str, Any]:
    """Store the arrays of a cycle-by-cycle life, and return its single values for the summary."""
    put(run, "cycles", [cycle_life.cycles.steps, cycle_life.cycles.shares])
    return {
        "fixed_count": cycle_life.cycles.fixed,
        "life": cycle_life.life,
        "log_gain": cycle_life.log_gain,
        "cycle_rate": cycle_life.cycle_rate,
    }


def _read_cycle_life(run: h5py.Group, keys: dict[str, Any]) -> CycleLife:
    steps, shares = run["cycles"][()]
    cycles = CycleSum(steps, shares, keys["fixed_count"])
    return CycleLife(cycles, keys["life"], keys["log_gain"], keys["cycle_rate"])
