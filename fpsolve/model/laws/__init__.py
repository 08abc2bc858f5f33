"""Growth laws, one to a module. Each is found here by its `name`; docs/architecture.md shows how to add one."""

from fpsolve.model.choices import choices_in_package
from fpsolve.model.laws.base import Law

LAWS: dict[str, type[Law]] = choices_in_package(Law, __name__, __path__)
