"""Geometries, one to a module. Each is found here by its `name`; docs/architecture.md shows how to add one."""

from fpsolve.model.choices import choices_in_package
from fpsolve.model.geometries.base import Geometry

GEOMETRIES: dict[str, type[Geometry]] = choices_in_package(Geometry, __name__, __path__)
