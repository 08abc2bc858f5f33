"""A result as an xarray Dataset."""

import json
from typing import TYPE_CHECKING, Any

import numpy as np

from fpsolve.core.passage.curve import JUST_AFTER, tabulate
from fpsolve.core.passage.flight import annual, single_flight
from fpsolve.core.quadrature import Array, floats
from fpsolve.io.archive.record import Record

if TYPE_CHECKING:
    from xarray import Dataset

Variables = dict[str, tuple[Any, Any, dict[str, str]]]


def dataset(record: Record) -> "Dataset":
    """Return the densities, the probabilities and the inspections of a result as one Dataset."""
    try:
        import xarray
    except ImportError:
        raise ImportError("to_xarray needs xarray; install it with `pip install xarray`") from None
    variables = _density(record)
    if record.assessment.fails:
        variables |= _probabilities(record)
    variables |= _inspections(record)
    attributes = {
        "title": record.title,
        "warnings": "\n".join(record.assessment.notes),
        "provenance": json.dumps(record.provenance),
    }
    return xarray.Dataset(variables, attrs=attributes).set_coords("x")


def _attributes(name: str, unit: str = "", per: bool = False) -> dict[str, str]:
    """Return a variable's attributes. With `per`, its unit is the reciprocal of `unit`."""
    if not unit:
        return {"long_name": name, "units": "1"}
    return {"long_name": name, "units": f"1/{unit}" if per else unit}


def _distinct(times: Array) -> Array:
    """Move the second of two equal times, at an inspection, just past the first, so that xarray can select either."""
    repeated = np.append(False, np.diff(times) == 0)
    return floats(times * (1 + JUST_AFTER * repeated))


def _density(record: Record) -> Variables:
    assessment, units = record.assessment, record.units
    density = assessment.lengths.snapshots(record.asked("at"))
    name = "crack length" if units.length else "x"
    time_attributes = _attributes("time since initiation" if assessment.growth else "time", units.time)
    return {
        "density_time": ("density_time", _distinct(density.times), time_attributes),
        "x": (("density_time", "node"), np.array(density.x), _attributes(name, units.length)),
        "density": (
            ("density_time", "node"),
            np.array(density.density),
            _attributes("density", units.length, per=True),
        ),
    }


def _probabilities(record: Record) -> Variables:
    assessment, units = record.assessment, record.units
    asked = [time for time in record.asked("at") if time <= assessment.passage.until]
    times = np.union1d(_distinct(tabulate(assessment.passage).times), asked)
    chances = assessment.passage.at(times)
    variables: Variables = {
        "time": ("time", times, _attributes("time", units.time)),
        "failure_probability": ("time", chances.failed, _attributes("probability of failure")),
        "failure_probability_error": ("time", chances.error, _attributes("its numerical error")),
        "reliability": ("time", chances.surviving, _attributes("reliability")),
        "failure_density": ("time", chances.density, _attributes("first-passage density", units.time, per=True)),
    }
    if units.flight:
        risk, error = single_flight(assessment.passage, times, units.flight)
        variables["single_flight_probability"] = "time", risk, _attributes("probability of failure in one flight")
        variables["single_flight_probability_error"] = "time", error, _attributes("its numerical error")
    if units.year:
        risk, error = annual(assessment.passage, times, units.year)
        variables["annual_probability"] = "time", risk, _attributes("probability of failure in one year")
        variables["annual_probability_error"] = "time", error, _attributes("its numerical error")
    if scores := assessment.sensitivities().at(chances.failed):
        variables["input"] = "input", list(scores), {}
        meaning = _attributes("mean normal score among the failures")
        variables["sensitivity"] = ("input", "time"), floats(list(scores.values())), meaning
    return variables


def _inspections(record: Record) -> Variables:
    if (inspections := record.assessment.inspections) is None:
        return {}
    return {
        "inspection": (
            "inspection",
            inspections.times.copy(),
            _attributes("time of the inspection", record.units.time),
        ),
        "found": ("inspection", inspections.found.copy(), _attributes("share of all parts in which a crack is found")),
    }
