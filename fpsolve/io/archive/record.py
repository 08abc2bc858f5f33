"""Saving and reading a whole archive: an assessment, with its units, its case and its provenance."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from fpsolve.core import limits
from fpsolve.io.archive.assessment import put_assessment, read_assessment
from fpsolve.io.archive.container import check_replaceable, opened, put, put_json, read_json, sealed
from fpsolve.io.atomic import write_atomically
from fpsolve.io.case.case import Case, Origin
from fpsolve.io.case.objects import lost_objects
from fpsolve.io.provenance import Provenance, provenance_of, sha256
from fpsolve.io.text import read_bytes
from fpsolve.io.units import Units
from fpsolve.risk.assessment import Assessment


@dataclass(frozen=True)
class Record:
    """All that an archive holds. A density history that is saved on its own has no case."""

    assessment: Assessment
    units: Units
    case: Case | None = None
    tables: tuple[dict[str, Any], ...] = ()
    """A summary of what was read from each of the case's tables."""
    provenance: Provenance = field(default_factory=provenance_of)
    plan: dict[str, Any] | None = None
    """The request and the outcome of the plan that chose the times of the inspections, if one did."""

    @property
    def title(self) -> str:
        return str(self.case.data.get("title", "")) if self.case else ""

    def asked(self, key: str) -> list[float]:
        """Return the values that the case lists under a key of [report], such as the times in `at`."""
        report = self.case.data.get("report", {}) if self.case else {}
        values: list[float] = np.atleast_1d(report.get(key, [])).tolist()
        return values


def save(record: Record, path: Path) -> None:
    check_replaceable(path)
    write_atomically(path, encode(record))


def read(path: Path) -> Record:
    return decode(read_bytes(path, limits.ARCHIVE_BYTES), path)


def encode(record: Record) -> bytes:
    """Return the bytes of a record's archive."""
    return sealed(lambda file: _put_record(file, record))


def _put_record(file: h5py.File, record: Record) -> None:
    file.attrs["title"] = record.title.replace("\0", "")  # An HDF5 string cannot hold a null character.
    run = file.create_group("run")
    summary = put_assessment(file, record.assessment, record.units, record.asked("at"))
    summary |= {"units": _units_to_json(record.units), "tables": record.tables, "plan": record.plan}
    put_json(run, "summary", summary)
    put_json(run, "provenance", record.provenance)
    if record.case is not None:
        _put_case(file.create_group("case"), record.case)


def decode(content: bytes, path: Path) -> Record:
    """Read a record from the bytes of an archive. `path` names it in messages and in its case's origin."""
    with opened(content, path) as (file, notes):
        summary = read_json(file["run/summary"])
        case = _read_case(file["case"], path) if "case" in file else None
        if case and (lost_keys := list(lost_objects(case.data))):
            notes.append(cannot_run_again(lost_keys))
        assessment = read_assessment(file, summary, notes)
        provenance = _read_provenance(file, case)
        plan = summary.get("plan")
        # A plan or an update of C changes the case, whose origin is then this archive and not the first file.
        case_was_changed = plan or "updated_C" in assessment.diagnostics
        if case and not case_was_changed and provenance["overrides"] is not None:
            source = provenance["case"]
            case = replace(case, origin=Origin(source["file"], source["sha256"], provenance["overrides"]))
        units = _units_from_json(summary["units"])
        return Record(assessment, units, case, tuple(summary.get("tables", ())), provenance, plan)


def cannot_run_again(keys: list[str]) -> str:
    """Word the warning for a case that has Python objects under these keys."""
    return (
        f"an archive cannot hold what was given in Python for {' and '.join(keys)}, so it keeps the results, "
        "but cannot be run again without a new value there"
    )


def _units_to_json(units: Units) -> dict[str, Any]:
    return {
        "length": units.length,
        "stress": units.stress,
        "time": units.time,
        "flight_cycles": units.flight_cycles,
        "flight_hours": units.flight_hours,
        "force": units.force,
    }


def _units_from_json(keys: dict[str, Any]) -> Units:
    return Units(
        length=keys["length"],
        stress=keys["stress"],
        time=keys["time"],
        flight_cycles=keys["flight_cycles"],
        flight_hours=keys["flight_hours"],
        force=keys.get("force", ""),
    )


def _put_case(group: h5py.Group, case: Case) -> None:
    put(group, "toml", case.toml().encode())
    tables = group.create_group("tables")
    for number, (name, content) in enumerate(case.standalone().tables.items()):
        put(tables, str(number), content, file=name)


def _read_case(group: h5py.Group, path: Path) -> Case:
    toml = group["toml"][()].tobytes()
    case = Case.parse(toml.decode(), f"the case in {path}", Path())
    tables = {table.attrs["file"]: table[()].tobytes() for table in group["tables"].values() if "file" in table.attrs}
    return replace(case, tables=tables, origin=Origin(path.name, sha256(toml)))


def _read_provenance(file: h5py.File, case: Case | None) -> Provenance:
    if "run/provenance" in file:
        provenance: Provenance = read_json(file["run/provenance"])
        return provenance
    # Format 1 holds the case as it was run, but neither the file that it came from nor what was overridden.
    if case:
        case = replace(case, origin=replace(case.origin, file=None))
    version = str(file.attrs.get("package_version", "unknown"))
    return provenance_of(case) | {"version": version, "overrides": None}
