"""A result as an xarray Dataset."""

import json
from typing import TYPE_CHECKING, Any

import numpy as np

from fpsolve.core.passage.curve import JUST_AFTER, tabulate
from fpsolve.core.passage.flight import single_flight
from fpsolve.core.quadrature import Array, floats
from fpsolve.io.archive.record import Record

if TYPE_CHECKING:
    from xarray import Dataset

Variables = dict[str, tuple[Any, Any, dict[str, str]]]


def dataset(record: Record) -> "Dataset":
    try:
        import xarray
    except ImportError:
        raise ImportError("to_xarray needs xarray; install it with `pip install xarray`") from None
    variables = _density(record) | (_probabilities(record) if record.assessment.fails else {}) | _inspections(record)
    attributes = {
        "title": record.title,
        "warnings": "\n".join(record.assessment.notes),
        "provenance": json.dumps(record.provenance),
    }
    return xarray.Dataset(variables, attrs=attributes).set_coords("x")


def _about(name: str, unit: str = "", per: bool = False) -> dict[str, str]:
    return {"long_name": name, "units": f"1/{unit}" if per and unit else unit or "1"}


def _distinct(times: Array) -> Array:
    """The second of an inspection's two times is moved just past it, so that times can be selected."""
    return floats(times * (1 + JUST_AFTER * np.append(False, np.diff(times) == 0)))


def _density(record: Record) -> Variables:
    found, units = record.assessment, record.units
    density, name = found.lengths.snapshots(record.asked("at")), "crack length" if units.length else "x"
    clock = _about("time since initiation" if found.growth else "time", units.time)
    return {
        "density_time": ("density_time", _distinct(density.times), clock),
        "x": (("density_time", "node"), np.array(density.x), _about(name, units.length)),
        "density": (("density_time", "node"), np.array(density.density), _about("density", units.length, per=True)),
    }


def _probabilities(record: Record) -> Variables:
    found, units = record.assessment, record.units
    asked = [time for time in record.asked("at") if time <= found.passage.until]
    times = np.union1d(_distinct(tabulate(found.passage).times), asked)
    chances = found.passage.at(times)
    variables: Variables = {
        "time": ("time", times, _about("time", units.time)),
        "failure_probability": ("time", chances.failed, _about("probability of failure")),
        "failure_probability_error": ("time", chances.error, _about("its numerical error")),
        "reliability": ("time", chances.surviving, _about("reliability")),
        "failure_density": ("time", chances.density, _about("first-passage density", units.time, per=True)),
    }
    if units.flight:
        risk, error = single_flight(found.passage, times, units.flight)
        variables["single_flight_probability"] = "time", risk, _about("probability of failure in one flight")
        variables["single_flight_probability_error"] = "time", error, _about("its numerical error")
    if scores := found.sensitivities().at(chances.failed):
        variables["input"] = "input", list(scores), {}
        meaning = _about("mean normal score among the failures")
        variables["sensitivity"] = ("input", "time"), floats(list(scores.values())), meaning
    return variables


def _inspections(record: Record) -> Variables:
    if (inspections := record.assessment.inspections) is None:
        return {}
    return {
        "inspection": ("inspection", inspections.times.copy(), _about("time of the inspection", record.units.time)),
        "found": ("inspection", inspections.found.copy(), _about("share of all parts in which a crack is found")),
    }
