"""Growth laws, one to a module. Each is found here by its `name`; docs/architecture.md shows how to add one."""

from fpsolve.model.choices import table_of
from fpsolve.model.laws.base import Law

LAWS: dict[str, type[Law]] = table_of(Law, __name__, __path__)
