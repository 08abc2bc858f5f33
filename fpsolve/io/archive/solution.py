"""The group `solution/` of an archive: the Fokker-Planck solution, from which any limit and time can be read again."""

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
    coordinate = solution.coordinate
    group.attrs["settings"] = json.dumps(
        {
            "coordinate": {
                "kind": coordinate.kind,
                "origin": coordinate.origin,
                "scale": coordinate.scale,
                "trusted": coordinate.trusted,
            },
            "absorbing_limit": solution.absorbing_limit,
            "any_level": solution.any_level,
            "diagnostics": solution.diagnostics,
        }
    )
    if coordinate.inner is not None:
        put(group, "map_knots", coordinate.inner.x)
        put(group, "map_powers", coordinate.inner.c)
    _put_field(group.create_group("free"), solution.free)
    if solution.returned is not None:
        _put_field(group.create_group("returned"), solution.returned)
    if solution.moving_limit is not None:
        _put_frame(group.create_group("moving_limit"), solution.moving_limit)


def read_solution(group: h5py.Group) -> Solution:
    settings = json.loads(group.attrs["settings"])
    inner = PPoly.construct_fast(group["map_powers"][()], group["map_knots"][()]) if "map_knots" in group else None
    coordinate = settings["coordinate"]
    return Solution(
        Coordinate(coordinate["kind"], coordinate["origin"], coordinate["scale"], inner, coordinate["trusted"]),
        free=_read_field(group["free"]),
        returned=_read_field(group["returned"]) if "returned" in group else None,
        absorbing_limit=settings["absorbing_limit"],
        diagnostics=settings["diagnostics"],
        any_level=settings.get("any_level", False),
        moving_limit=_read_frame(group["moving_limit"]) if "moving_limit" in group else None,
    )


def _put_frame(group: h5py.Group, frame: Frame) -> None:
    put(group, "frame_knots", frame.path.x)
    put(group, "frame_powers", frame.path.c)
    put(group, "clock", frame.clock.edges)


def _read_frame(group: h5py.Group) -> Frame:
    if "clock" in group:
        edges = group["clock"][()]
    else:  # Format 1 has no breaks in time, and its mesh is the square root of the time since the start.
        start = json.loads(group.attrs["settings"])["start"]
        edges = start + floats([0.0, group["mesh"][-1] ** 2])
    path = PPoly.construct_fast(group["frame_powers"][()], group["frame_knots"][()])
    return Frame(path, Clock(edges))


def _put_field(group: h5py.Group, field: Field) -> None:
    _put_grid(group, field.grid)
    _put_frame(group, field.frame)
    put(group, "mesh", field.mesh)
    put(group, "q", field.states.q)
    put(group, "removed", field.states.removed)
    put(group, "escaped", field.states.escaped)
    put(group, "rated", field.states.rated)
    put(group, "flow_in_frame", field.scaled_flow)
    put(group, "error", field.error)


def _read_field(group: h5py.Group) -> Field:
    grid = _read_grid(group)
    frame = _read_frame(group)
    mesh = group["mesh"][()]
    q = group["q"][()]
    removed = group["removed"][()]
    if "rated" in group:
        rated = group["rated"][()]
    elif grid.ends[1] == "absorbing":  # Format 1 does not say how this wall and a rate shared what was removed.
        rated = np.full_like(removed, np.nan)
    else:
        rated = removed.copy()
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


def _put_grid(group: h5py.Group, grid: AnyGrid) -> None:
    keys: dict[str, Any]
    if isinstance(grid, Volumes):
        put(group, "panel_edges", grid.edges)
        keys = {"per_panel": grid.per_panel, "ends": grid.ends, "singular": grid.singular}
    else:
        keys = {"first": grid.first, "last": grid.last, "cells": grid.cells, "ends": grid.ends, "stretch": grid.stretch}
    group.attrs["settings"] = json.dumps({"grid": keys})


def _read_grid(group: h5py.Group) -> AnyGrid:
    keys = json.loads(group.attrs["settings"])["grid"]
    if "panel_edges" in group:
        return Volumes(group["panel_edges"][()], keys["per_panel"], tuple(keys["ends"]), tuple(keys["singular"]))
    return Grid(keys["first"], keys["last"], keys["cells"], tuple(keys["ends"]), keys["stretch"])
