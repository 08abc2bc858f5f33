"""From measurements to a case that runs."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from fpsolve.api.result import PathLike, Result, record_of
from fpsolve.api.run import CaseLike, open_case, run_case
from fpsolve.core.distributions import is_random
from fpsolve.core.errors import InputError
from fpsolve.fitting import growth, initiation
from fpsolve.fitting.estimate import Estimate
from fpsolve.fitting.likelihood import Specimen
from fpsolve.io.atomic import same_file, write_atomically
from fpsolve.io.case.build import Analysis, build
from fpsolve.io.case.case import Case
from fpsolve.io.tables.measurements import read_initiations, read_specimens
from fpsolve.io.tables.table import Extract
from fpsolve.model.growth import Growth
from fpsolve.model.laws.base import Law
from fpsolve.model.mechanics import GrowthByCurve

_HEADING = "# Fitted by fpsolve."


@dataclass(frozen=True)
class Fit:
    """Fitted parameters, and the case with them in place.

    Attributes
    ----------
    estimates
        By name: `m`, `C` (the median, in the units in which the case quotes it), `scatter` (the standard
        deviation of ln C) and `noise` (ω, in cycles); or `rate` and `ageing`. What was not fitted is absent.
    diagnostics
        How much data there was, and how the readings were merged into blocks.
    warnings
        What a reader of the numbers should know.
    tables
        The rows, columns and units that were read from each table.
    """

    estimates: Mapping[str, Estimate]
    diagnostics: Mapping[str, Any]
    warnings: tuple[str, ...]
    _case: Case = field(repr=False)
    tables: tuple[dict[str, Any], ...] = ()
    _specimens: tuple[Specimen, ...] = field(default=(), repr=False)

    @property
    def case(self) -> dict[str, Any]:
        """The fitted case as a dictionary that `run` takes."""
        return self._case.moved_to(Path()).data

    def save(self, path: PathLike) -> None:
        """Write the fitted case as TOML, with its paths leading from there to the same tables."""
        if Path(path).suffix.lower() != ".toml":
            raise InputError(f"{path}: a case's name must end in .toml")
        if self._case.path is not None and same_file(Path(path), self._case.path):
            raise InputError(f"{path} is the case that was fitted, so it is left alone; choose another name")
        if Path(path).is_file() and Path(path).read_bytes()[: len(_HEADING)] not in (b"", _HEADING.encode()):
            raise InputError(f"{path} exists and is not a fitted case, so it is left alone; choose another name")
        lines = [
            f"# {name}: {e.value:.5g}, 95% interval {e.lower:.5g} to {e.upper:.5g}\n"
            for name, e in self.estimates.items()
        ]
        text = _HEADING + "\n" + "".join(lines) + "\n" + self._case.moved_to(Path(path).parent).toml()
        write_atomically(Path(path), text.encode())

    def plot(self, path: PathLike) -> None:
        """Draw the readings over the predicted bands, and the measured lives against their prediction."""
        from fpsolve.reports.figures.fit import draw

        if not self._specimens:
            raise InputError("only a fit to crack lengths has a figure")
        growth_alone = {"initiation": None, "inspection": None, "report": None, "model.tolerance": 1e-2}
        draw(record_of(run_case(self._case.with_values(growth_alone))), self._specimens, Path(path))


def _readings(built: Analysis, data: PathLike) -> tuple[list[Specimen], Extract]:
    grows = built.part.growth
    if built.part.later:
        raise InputError("readings are compared with one loading; remove loading.phase, or give their own phase alone")
    specimens, extract = read_specimens(Path(data), built.units, grows.cycle_rate)
    lengths = np.concatenate([specimen.lengths for specimen in specimens])
    grows.require(f"the length in {data}", lengths.min(), lengths.max())
    if lengths.max() >= grows.longest.length:
        raise InputError(f"{data} has a length of {lengths.max():g}, past {grows.longest.cause}; check its unit")
    return specimens, extract


def _require_proportional(law: Law) -> None:
    if not law.proportional:
        raise InputError(f'readings can fix only a C that multiplies the whole rate, which it does not in "{law.name}"')


def fit(case: CaseLike, data: PathLike, *, hold_m: bool = False) -> Fit:
    """Estimate m, the median C, its scatter between specimens and the noise within one.

    Parameters
    ----------
    case
        The test conditions. Its C is not used, nor its m unless that is held.
    data
        A long or wide table of crack length against cycles.
    hold_m
        Keep the case's m.
    """
    source = open_case(case)
    built = build(source)
    mechanics = built.part.mechanics
    if isinstance(mechanics, GrowthByCurve):
        raise InputError('fitting needs a case with a growth law, not law = "curve"')
    _require_proportional(mechanics.law)
    exponent: float | None = getattr(mechanics.law, "m", None)

    def at_exponent(m: float) -> Growth:
        return mechanics.with_constants(C=1.0, **({"m": m} if exponent else {})).growth

    specimens, extract = _readings(built, data)
    notes = list(extract.notes)
    found = growth.fit_growth(specimens, at_exponent, exponent or 3.0, hold_m or exponent is None)
    named = {"m": found.exponent, "C": found.coefficient, "scatter": found.scatter, "noise": found.noise}
    coefficient: Any = found.coefficient.value
    if found.scatter is not None and found.scatter.value > 1e-4:
        coefficient = {"distribution": "lognormal", "median": coefficient, "sigma": found.scatter.value}
    elif found.scatter is not None:
        notes.append(
            f"no scatter of C shows beyond the noise, so the case has none; it may be up to {found.scatter.upper:.2g}"
        )
    if found.scatter is not None and found.scatter.upper > 1:
        notes.append("so few specimens leave the scatter of C poorly determined")
    values = {"material.C": coefficient, "model.noise": found.noise.value, "model.coefficients": None}
    values["material.m"] = found.exponent.value if found.exponent else exponent
    diagnostics = {
        "specimens": len(specimens),
        "readings": sum(len(specimen.cycles) for specimen in specimens),
        "reading_error": found.reading_error,
        "block": found.block,
        "noise_by_block": found.noise_by_block,
    }
    estimates = {name: estimate for name, estimate in named.items() if estimate is not None}
    return Fit(
        estimates,
        diagnostics,
        (*notes, *found.notes),
        source.with_values(values),
        (*built.tables, extract.summary()),
        tuple(specimens),
    )


def fit_initiation(case: CaseLike, data: PathLike) -> Fit:
    """Estimate the initiation `rate` μ_0 and `ageing` μ from a table of censored initiation times."""
    source = open_case(case)
    built = build(source)
    times, started, clear, extract = read_initiations(Path(data), built.units)
    rate, ageing = initiation.fit_initiation(times, started, clear, built.part.growth.cycle_rate)
    fitted = source.with_values({"initiation.rate": rate.value, "initiation.ageing": ageing.value})
    return Fit(
        {"rate": rate, "ageing": ageing},
        {"parts": len(times), "initiated": int(started.sum())},
        tuple(extract.notes),
        fitted,
        (extract.summary(),),
    )


def remaining_life(case: CaseLike, readings: PathLike, overrides: Mapping[str, Any] | None = None) -> Result:
    """Update C with one part's own readings, and run the case from its last reading.

    Times in the result, and in the case's [report] and [inspection], count from that reading.
    """
    source = open_case(case, overrides)
    built = build(source)
    specimens, extract = _readings(built, readings)
    notes = list(extract.notes)
    prior = built.part.coefficient
    _require_proportional(built.part.mechanics.law)
    if others := [*built.part.scatter.inputs, *["[[correlation]]"] * bool(built.part.scatter.correlations)]:
        raise InputError(
            f"readings update C alone, and cannot tell it from {', '.join(others)}; give numbers for this part"
        )
    if built.part.others:
        raise InputError("crack.initial lists several cracks, but the readings are of one; give one")
    if len(specimens) > 1:
        raise InputError(f"{readings} has {len(specimens)} specimens; give one part's readings")
    if not is_random(prior):
        raise InputError(
            "material.C is a fixed number, which readings cannot update; "
            "fit several specimens, or give it a distribution"
        )
    mean, spread, score = growth.updated_coefficient(prior, built.part.growth, specimens[0])
    coefficient = {"distribution": "lognormal", "median": float(np.exp(mean)), "sigma": spread}
    values: dict[str, Any] = {
        "material.C": coefficient,
        "crack.initial": specimens[0].lengths[-1],
        "initiation": None,
        "service": None,
    }
    if not (built.request.at or built.request.reliability):
        values["report.reliability"] = [0.999, 0.95, 0.5, 0.05]
    if abs(score) > 3.5:
        notes.append(
            f"this part grows {abs(score):.1f} standard deviations from the case's C, which may not describe it"
        )
    record = record_of(run_case(source.with_values(values)))
    found = record.assessment
    diagnostics = {**found.diagnostics, "updated_C": coefficient["median"], "updated_scatter": spread}
    found = replace(found, notes=(*notes, *found.notes), diagnostics=diagnostics)
    return Result(replace(record, assessment=found, tables=(*record.tables, extract.summary())))
