"""Failure criteria, one to a module. Each is found here by its `name`; docs/architecture.md shows how to add one."""

from fpsolve.model.choices import choices_in_package
from fpsolve.model.criteria.base import Criterion

CRITERIA: dict[str, type[Criterion]] = choices_in_package(Criterion, __name__, __path__)
