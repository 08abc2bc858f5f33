"""The overall density of crack length in a population, from its members' densities."""

import numpy as np
from scipy.ndimage import maximum_filter1d

from fpsolve.fatigue.equations import CrackModel
from fpsolve.history.density import Snapshots
from fpsolve.pde.stencils import interpolation_stencils
from fpsolve.quadrature import Array, floats
from fpsolve.risk.cohort import Slice
from fpsolve.risk.scatter import speed_at

_HERMITE = np.sqrt(3) * floats([-1, 0, 1]), floats([1, 4, 1]) / 6


def overall(pieces: list[Slice], model: CrackModel, longest: float, nodes: int) -> Snapshots:
    """The density up to the length `longest`, on nodes that at each time gather where it lies."""
    times = _times(pieces)
    marks: list[list[Array]] = [[] for _ in times]
    heaviest = max((piece.weight for piece in pieces), default=0.0)
    for piece in pieces:
        weight, at = piece.weight, piece.times
        if len(at) and weight > 1e-9 * heaviest:
            for row, found in zip(np.searchsorted(times, at), _marks(piece, weight / heaviest), strict=True):
                marks[row].append(found)
    x = floats([_nodes(np.concatenate(found), longest, nodes) for found in marks]).reshape(len(times), nodes)
    # A member's damage, and so its slope, is linear in its speed.
    maps = model.damage.path, model.damage.coordinate(model.shifts)
    z = floats([coordinate.z(x) for coordinate in maps])
    slopes = floats([1 / coordinate.x_and_slope(at)[1] for coordinate, at in zip(maps, z, strict=True)])
    density = np.zeros(x.shape)
    for piece in pieces:
        weight, at = piece.weight, piece.times
        if len(at) and abs(weight) > 1e-13:
            rows = np.searchsorted(times, at)
            own, slope = (a[0, rows] + piece.member.speed * (a[1, rows] - a[0, rows]) for a in (z, slopes))
            density[rows] += weight * _density(piece, own) * slope
    return Snapshots(times, x, density)


def moments(pieces: list[Slice], longest: float) -> Array:
    """Rows of time, and of the length's mean and standard deviation: NaN if cracks are past `longest`."""
    times = _times(pieces)
    sums = np.zeros((4, len(times)))
    for piece in pieces:
        coordinate = piece.member.dynamics.coordinate
        x = np.minimum(coordinate.x(piece.centre + piece.width * piece.grid.points), 2 * longest)
        terms = [np.ones(x.shape), x, x**2, x > longest]
        sums[:, np.searchsorted(times, piece.times)] += piece.weight * (piece.q * terms).sum(axis=-1)
    known = (np.abs(sums[3]) < 1e-9) & (sums[0] > 1e-6)
    mean, square = sums[1:3] / np.where(known, sums[0], np.nan)
    return floats([times, mean, np.sqrt(np.abs(square - mean**2))])


def _times(pieces: list[Slice]) -> Array:
    return np.unique(np.concatenate([np.empty(0), *(piece.times for piece in pieces)]))


def _marks(piece: Slice, weight: float) -> list[Array]:
    """Logarithms of lengths at which this piece has mass that matters, for each of its times."""
    points, q = piece.grid.points[::4], maximum_filter1d(np.abs(piece.q), 9)[:, ::4]
    x = piece.member.dynamics.coordinate.x(piece.centre + piece.width * points)
    return [np.log(row[mass * weight > 1e-12]) for row, mass in zip(x, q, strict=True)]


def _nodes(marks: Array, longest: float, nodes: int) -> Array:
    """Half of the nodes even in ln l, and half where the members have theirs."""
    marks = np.unique(marks[marks < np.log(longest)].round(12))
    if len(marks) < 2 or np.ptp(marks) < 1e-9:
        middle = marks[0] if len(marks) else np.log(longest) - 1e-3
        marks = middle + floats([-1e-9, 1e-9])
    marks = np.union1d(marks, [min(marks[-1] + np.ptp(marks) / 50, np.log(longest))])
    progress = np.linspace(0, 1, len(marks)) + (marks - marks[0]) / np.ptp(marks)
    return floats(np.exp(np.interp(np.linspace(0, 2, nodes), progress, marks)))


def _density(piece: Slice, z: Array) -> Array:
    grid, kernel = piece.grid, piece.member.kernel
    width = np.maximum(piece.width, 1e-100)
    p = (z - piece.centre) / width
    inside = (p > grid.points[0]) & (p < grid.points[-1]) & (piece.width > 0)
    rows, position = np.nonzero(inside)[0], grid.position(p[inside])
    indices, weights = interpolation_stencils(position, grid.nodes)
    density = np.zeros(z.shape)
    values = np.einsum("ns,ns->n", piece.q.take(rows[:, None] * grid.nodes + indices), weights)
    density[inside] = values / (width[rows, 0] * grid.place(position)[1])
    if piece.smeared and kernel is not None:
        gap = np.diff(speed_at(kernel.coefficient, kernel.score + kernel.spacing * floats([-0.5, 0.5])))
        mass = np.maximum(piece.q.sum(axis=1, keepdims=True), 1e-30)
        mean = (piece.q * grid.points).sum(axis=1, keepdims=True) / mass
        spread = np.sqrt(np.abs((piece.q * (grid.points - mean) ** 2).sum(axis=1, keepdims=True)) / mass) * width
        # Where it is narrower than the gap between members, three points stand for it.
        narrow = (spread[:, 0] < 0.7 * gap * piece.ages) & (mass[:, 0] > 1e-30)
        points = (piece.centre + width * mean + spread * _HERMITE[0])[narrow, None]
        density[narrow] = mass[narrow] * (
            kernel.spread(z[narrow, :, None] - points, piece.ages[narrow, None, None]) @ _HERMITE[1]
        )
    return density
