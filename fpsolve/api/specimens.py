"""Reading measured crack lengths, and pairing them with the case under the conditions of their test."""

from typing import NamedTuple

import numpy as np

from fpsolve.core.errors import InputError
from fpsolve.fitting.specimens import Specimen
from fpsolve.growth.known import ROUGH, KnownCrack
from fpsolve.io.case import fitted
from fpsolve.io.case.build import Analysis, build
from fpsolve.io.case.case import Case
from fpsolve.io.tables.columns import TableLike
from fpsolve.io.tables.conditions import Cycle
from fpsolve.io.tables.measurements import read_specimens
from fpsolve.io.tables.table import Extract
from fpsolve.model.mechanics import GrowthByCurve
from fpsolve.model.part import Part


class AsTested(NamedTuple):
    """A case and its part, under one set of test conditions."""

    case: Case
    part: Part


def constant_cycle(part: Part) -> Cycle | None:
    """Return the maximum and minimum of a part's loading, or None unless its amplitude is constant."""
    mechanics = part.mechanics
    if isinstance(mechanics, GrowthByCurve) or mechanics.band:
        return None
    spectrum = mechanics.spectrum
    if np.ptp(spectrum.maximum) or np.ptp(spectrum.minimum):
        return None
    return float(spectrum.maximum[0]), float(spectrum.minimum[0])


def read_tests(source: Case, analysis: Analysis, data: TableLike) -> tuple[list[Specimen], list[AsTested], Extract]:
    """Read a table of crack length against cycles, and check that the case can grow a crack of those lengths.

    Returns
    -------
    specimens : list of Specimen
        The readings of each specimen. Its `test` is an index into `tests`.
    tests : list of AsTested
        One for each distinct set of conditions in the table.
    extract : Extract
        The rows, columns and units that were read.
    """
    if analysis.part.later:
        raise InputError("readings are compared with one loading; remove loading.phase, or give their own phase alone")
    cycle_rate = analysis.part.mechanics.cycle_rate
    specimens, all_conditions, extract = read_specimens(
        data, analysis.units, cycle_rate, constant_cycle(analysis.part), source.data.get("geometry", {})
    )
    tests = []
    for conditions in all_conditions:
        case = fitted.as_tested(source, conditions, analysis.units)
        part = analysis.part if case.data == source.data else build(case).part
        tests.append(AsTested(case, part))

    cracks = [KnownCrack(test.part, ROUGH) for test in tests]
    for specimen in specimens:
        crack = cracks[specimen.test]
        shortest, longest = specimen.lengths.min(), specimen.lengths.max()
        crack.require(f"the length in {extract.file}", shortest, longest)
        if longest >= crack.longest.length:
            raise InputError(
                f"{extract.file} has a length of {longest:g}, past {crack.longest.cause}; check its unit, and the case"
            )
    return specimens, tests, extract
