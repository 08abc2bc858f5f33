"""What an answer was worked out from, so that a reader can check it and work it out again."""

import hashlib
from collections.abc import Mapping
from typing import Any

from fpsolve.io.case.case import Case
from fpsolve.version import __version__

Provenance = dict[str, Any]


def sha256(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def provenance_of(case: Case | None = None, others: Mapping[str, str] | None = None) -> Provenance:
    """With the tables that the case has read. `others` gives the digests of further ones, by their names."""
    read = {name: sha256(case.tables[name]) for name in case.table_names if name in case.tables} if case else {}
    return {
        "version": __version__,
        "case": case and {"file": case.origin.file, "sha256": case.origin.sha256},
        "overrides": case.origin.overrides if case else {},
        "tables": [{"file": name, "sha256": digest} for name, digest in {**read, **(others or {})}.items()],
    }
