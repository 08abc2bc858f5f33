"""A record of the inputs and the version that gave a result, so that a reader can check it and work it out again."""

import hashlib
from collections.abc import Mapping
from typing import Any

from fpsolve.io.case.case import Case
from fpsolve.version import __version__

Provenance = dict[str, Any]


def sha256(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def provenance_of(case: Case | None = None, others: Mapping[str, str] | None = None) -> Provenance:
    """Record the version, the case, its overrides and the digests of the tables that it has read.

    `others` maps the names of further tables, such as the readings of a fit, to their digests.
    """
    digests: dict[str, str] = {}
    if case:
        digests = {name: sha256(case.tables[name]) for name in case.table_names if name in case.tables}
    digests.update(others or {})
    return {
        "version": __version__,
        "case": {"file": case.origin.file, "sha256": case.origin.sha256} if case else None,
        "overrides": case.origin.overrides if case else {},
        "tables": [{"file": name, "sha256": digest} for name, digest in digests.items()],
    }
