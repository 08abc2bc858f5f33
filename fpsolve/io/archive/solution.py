"""A single solve in an archive: the group `solution/`, from which any limit and time can be read again."""

import json
from typing import Any

import h5py
import numpy as np
from scipy.interpolate import PPoly

from fpsolve.core.quadrature import floats
from fpsolve.io.archive.container import put
from fpsolve.pde.clock import Clock
from fpsolve.pde.coordinate import Coordinate
from fpsolve.pde.field import AnyGrid, Field, carried_flow
from fpsolve.pde.frame import Frame
from fpsolve.pde.grid import Grid
from fpsolve.pde.solver import Solution
from fpsolve.pde.stepper import States
from fpsolve.pde.volumes import Volumes


def put_solution(group: h5py.Group, solution: Solution) -> None:
    own = solution.coordinate
    coordinate = {"kind": own.kind, "origin": own.origin, "scale": own.scale, "trusted": own.trusted}
    group.attrs["settings"] = json.dumps(
        {
            "coordinate": coordinate,
            "absorbing_limit": solution.absorbing_limit,
            "any_level": solution.any_level,
            "diagnostics": solution.diagnostics,
        }
    )
    if own.inner is not None:
        put(group, "map_knots", own.inner.x)
        put(group, "map_powers", own.inner.c)
    _put_field(group.create_group("free"), solution.free)
    if solution.returned is not None:
        _put_field(group.create_group("returned"), solution.returned)
    if solution.moving_limit is not None:
        _put_frame(group.create_group("moving_limit"), solution.moving_limit)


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
        any_level=settings.get("any_level", False),
        moving_limit=_frame(group["moving_limit"]) if "moving_limit" in group else None,
    )


def _put_frame(group: h5py.Group, frame: Frame) -> None:
    put(group, "frame_knots", frame.path.x)
    put(group, "frame_powers", frame.path.c)
    put(group, "clock", frame.clock.edges)


def _frame(group: h5py.Group) -> Frame:
    if "clock" in group:
        edges = group["clock"][()]
    else:  # Format 1 has one stretch.
        edges = json.loads(group.attrs["settings"])["start"] + floats([0.0, group["mesh"][-1] ** 2])
    return Frame(PPoly.construct_fast(group["frame_powers"][()], group["frame_knots"][()]), Clock(edges))


def _put_field(group: h5py.Group, field: Field) -> None:
    own = field.grid
    if isinstance(own, Volumes):
        put(group, "panel_edges", own.edges)
        grid: dict[str, Any] = {"per_panel": own.per_panel, "ends": own.ends, "singular": own.singular}
    else:
        grid = {"first": own.first, "last": own.last, "cells": own.cells, "ends": own.ends, "stretch": own.stretch}
    group.attrs["settings"] = json.dumps({"grid": grid})
    _put_frame(group, field.frame)
    put(group, "mesh", field.mesh)
    put(group, "q", field.states.q)
    put(group, "removed", field.states.removed)
    put(group, "escaped", field.states.escaped)
    put(group, "rated", field.states.rated)
    put(group, "flow_in_frame", field.scaled_flow)
    put(group, "error", field.error)


def _field(group: h5py.Group) -> Field:
    stored, removed = json.loads(group.attrs["settings"])["grid"], group["removed"][()]
    grid: AnyGrid
    if "panel_edges" in group:
        grid = Volumes(group["panel_edges"][()], stored["per_panel"], tuple(stored["ends"]), tuple(stored["singular"]))
    else:
        grid = Grid(stored["first"], stored["last"], stored["cells"], tuple(stored["ends"]), stored["stretch"])
    # Format 1 does not say how an absorbing upper wall and a rate shared what was removed.
    rated = group["rated"][()] if "rated" in group else removed * (np.nan if grid.ends[1] == "absorbing" else 1.0)
    frame, mesh, q = _frame(group), group["mesh"][()], group["q"][()]
    if "flow_in_frame" in group:
        flow = group["flow_in_frame"][()]
    else:  # Format 1 holds the flow past fixed levels.
        flow = group["scaled_flow"][()] - carried_flow(frame, grid, mesh, q)
    return Field(
        grid,
        frame,
        mesh,
        states=States(q=q, removed=removed, escaped=group["escaped"][()], rated=rated),
        scaled_flow=flow,
        error=group["error"][()],
    )
