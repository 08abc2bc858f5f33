"""The group `solution/` of an archive: the Fokker-Planck solution, from which any limit and time can be read again."""

import json
from typing import Any

import h5py
import numpy as np
from scipy.interpolate import PPoly

from fpsolve.core.quadrature import Array, floats
from fpsolve.io.archive.container import put
from fpsolve.io.archive.old_grids import Differences, Volumes
from fpsolve.pde.boundaries import ABSORBING, BY_NAME
from fpsolve.pde.clock import Clock
from fpsolve.pde.coordinate import Coordinate
from fpsolve.pde.field import Field, Grid, States
from fpsolve.pde.frame import Frame
from fpsolve.pde.panels import Panels
from fpsolve.pde.solution import Solution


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
    if field.flow_error.size:
        put(group, "flow_error", field.flow_error)


def _read_field(group: h5py.Group) -> Field:
    grid = _read_grid(group)
    frame = _read_frame(group)
    mesh = group["mesh"][()]
    q = group["q"][()]
    removed = group["removed"][()]
    if "rated" in group:
        rated = group["rated"][()]
    elif grid.ends[1] == ABSORBING:  # Format 1 does not say how this wall and a rate shared what was removed.
        rated = np.full_like(removed, np.nan)
    else:
        rated = removed.copy()
    if "flow_in_frame" in group:
        flow = group["flow_in_frame"][()]
    else:  # Format 1 holds the flow past fixed levels.
        flow = group["scaled_flow"][()] - _carried_flow(frame, grid, mesh, q)
    return Field(
        grid,
        frame,
        mesh,
        states=States(q=q, removed=removed, escaped=group["escaped"][()], rated=rated),
        scaled_flow=flow,
        error=group["error"][()],
        flow_error=group["flow_error"][()] if "flow_error" in group else np.empty(0),
    )


def _carried_flow(frame: Frame, grid: Any, mesh: Array, q: Array) -> Array:
    """Return what a frame's motion carries past fixed levels at an old grid's nodes, times its width squared."""
    width = frame.at(frame.clock.off_the_start(mesh))[1]
    points, spacings = grid.place(np.arange(grid.cells + 1))
    return floats(q * width * frame.speeds(mesh, points) / spacings)


def _put_grid(group: h5py.Group, grid: Grid) -> None:
    """Write a grid. One that came from an older archive is written as it was."""
    keys: dict[str, Any] = {"ends": [boundary.name for boundary in grid.ends]}
    if isinstance(grid, Panels):
        put(group, "panel_edges", grid.edges)
        keys |= {"degree": grid.degree}
    elif isinstance(grid, Volumes):
        put(group, "panel_edges", grid.edges)
        keys |= {"per_panel": grid.per_panel}
    elif isinstance(grid, Differences):
        keys |= {"first": grid.first, "last": grid.last, "cells": grid.cells, "stretch": grid.stretch}
    group.attrs["settings"] = json.dumps({"grid": keys})


def _read_grid(group: h5py.Group) -> Grid:
    keys = json.loads(group.attrs["settings"])["grid"]
    lower, upper = (BY_NAME[name] for name in keys["ends"])
    if "degree" in keys:
        return Panels(group["panel_edges"][()], (lower, upper), degree=keys["degree"])
    if "per_panel" in keys:
        return Volumes(group["panel_edges"][()], keys["per_panel"], (lower, upper))
    return Differences(keys["first"], keys["last"], keys["cells"], (lower, upper), keys["stretch"])
