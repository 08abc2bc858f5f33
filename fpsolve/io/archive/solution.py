"""A single solve in an archive: the group `solution/`, from which any limit and time can be read again."""

import json

import h5py
from scipy.interpolate import PPoly

from fpsolve.io.archive.container import put
from fpsolve.pde.coordinate import Coordinate
from fpsolve.pde.field import Field
from fpsolve.pde.frame import Frame
from fpsolve.pde.grid import Grid
from fpsolve.pde.solver import Solution
from fpsolve.pde.stepper import States


def put_solution(group: h5py.Group, solution: Solution) -> None:
    own = solution.coordinate
    coordinate = {"kind": own.kind, "origin": own.origin, "scale": own.scale, "trusted": own.trusted}
    group.attrs["settings"] = json.dumps(
        {"coordinate": coordinate, "absorbing_limit": solution.absorbing_limit, "diagnostics": solution.diagnostics}
    )
    if own.inner is not None:
        put(group, "map_knots", own.inner.x)
        put(group, "map_powers", own.inner.c)
    _put_field(group.create_group("free"), solution.free)
    if solution.returned is not None:
        _put_field(group.create_group("returned"), solution.returned)


def read_solution(group: h5py.Group) -> Solution:
    settings = json.loads(group.attrs["settings"])
    inner = PPoly.construct_fast(group["map_powers"][()], group["map_knots"][()]) if "map_knots" in group else None
    stored = settings["coordinate"]
    return Solution(
        Coordinate(stored["kind"], stored["origin"], stored["scale"], inner, stored["trusted"]),
        free=_field(group["free"]),
        returned=_field(group["returned"]) if "returned" in group else None,
        absorbing_limit=settings["absorbing_limit"],
        diagnostics=settings["diagnostics"],
    )


def _put_field(group: h5py.Group, field: Field) -> None:
    own = field.grid
    grid = {"first": own.first, "last": own.last, "cells": own.cells, "ends": own.ends, "stretch": own.stretch}
    group.attrs["settings"] = json.dumps({"grid": grid, "start": field.frame.start})
    put(group, "frame_knots", field.frame.path.x)
    put(group, "frame_powers", field.frame.path.c)
    put(group, "mesh", field.mesh)
    put(group, "q", field.states.q)
    put(group, "removed", field.states.removed)
    put(group, "escaped", field.states.escaped)
    put(group, "scaled_flow", field.scaled_flow)
    put(group, "error", field.error)


def _field(group: h5py.Group) -> Field:
    settings = json.loads(group.attrs["settings"])
    grid = settings["grid"]
    return Field(
        Grid(grid["first"], grid["last"], grid["cells"], tuple(grid["ends"]), grid["stretch"]),
        Frame(PPoly.construct_fast(group["frame_powers"][()], group["frame_knots"][()]), settings["start"]),
        mesh=group["mesh"][()],
        states=States(q=group["q"][()], removed=group["removed"][()], escaped=group["escaped"][()]),
        scaled_flow=group["scaled_flow"][()],
        error=group["error"][()],
    )
