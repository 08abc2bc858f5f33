"""The cracks that start together in each sample, as a line of nodes with a distribution along it.

The nodes of a random flaw are its sizes; see `flaws`. Those of a known flaw share one path, and differ by a delay: the
time to initiation, or else a narrow blur that hides the step between samples. The blur falls with the resolution, so
it is an error of second order like the others, and is extrapolated away.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri_exp

from fpsolve.core.quadrature import TINY, Array, floats, ranks
from fpsolve.growth.paths import Paths
from fpsolve.growth.usage import TimeTransformation
from fpsolve.model.initiation import Initiation

NOISE_REACH = 8.0
"""A line goes on for so many standard deviations of the noise past its ends, to take what diffuses there."""

BLUR_REACH = 5.0
"""And for so many of a blur."""

LEAST_BLUR = 1e-6
"""Of the life, where nothing else spreads it. A step in Q is this wide, which is about the error of a path."""


@dataclass(frozen=True)
class Line:
    """Each array has a value for each node, and the nodes of one sample follow each other. Times are in usage.

    Where an array describes an interval, that is the one from the node to the next.
    """

    paths: Paths
    sample: Array
    path: Array
    label: Array
    """The usage, since the generation's birth, at which the crack would fail."""
    delay: Array
    """The label less the life of its path."""
    coordinate: Array
    score: Callable[[Array, Array], Array]
    """From coordinates and their samples, to the normal score of the share of the cracks that lies before each."""
    bend: Array | None = None
    """The coordinate is nearly straight in ln(label + a constant). This is by how much that changes in an interval."""
    tangents: Array | None = None
    """The slopes of the coordinate against that logarithm at an interval's two ends, over the slope of its chord."""
    blur: Array | None = None
    """For each sample, the standard deviation of the label at birth, if it is only a blur."""
    waits: bool = False
    """Whether there is no crack until the delay is over."""


class Birth(NamedTuple):
    """When some cracks start, and the clock that they live by."""

    time: Array | float
    transformation: TimeTransformation

    def lives(self, paths: Paths, path: Array, speed: Array) -> Array:
        """Return the usage that the cracks last. Each phase's share of Itô's delay goes with that phase's noise."""
        life, transformation = floats(paths.life[path] / speed), self.transformation
        if paths.delay is None:
            return life
        delay = paths.delay[path, -1] * transformation.noises[-1]
        for start, drop in zip(transformation.starts[1:], -np.diff(transformation.noises), strict=True):
            left = 1 - (transformation.usage(start) - transformation.usage(self.time)) / (life + TINY ** (1 / 2))
            delay += drop * Paths.read(paths.delay, paths.locate(path, path, np.zeros(path.shape), left))
        return floats(life + delay * paths.fails[path]).clip(0)


def known_flaw(paths: Paths, path: Array, speed: Array, blur: Array, birth: Birth, horizon: float, nodes: int) -> Line:
    """Return the line of a flaw of one size.

    Parameters
    ----------
    path, speed, blur : (sample,) arrays
        Each sample's path, what multiplies its growth, and the standard deviation by which ln(life) is blurred.
    horizon : float
        The usage up to which the cracks are followed.
    nodes : int
        The fewest in one standard deviation of the noise.
    """
    life, noise = birth.lives(paths, path, speed), birth.transformation.noises.max()
    spread = np.zeros(len(life)) if paths.mean_noise is None else noise * paths.mean_noise[path].max(axis=1)
    spread = np.sqrt(spread * np.minimum(life, horizon))
    blur = np.maximum(blur * paths.fails[path], LEAST_BLUR)
    blur = np.maximum(blur, spread / nodes / (life + TINY))
    reach = np.ceil(BLUR_REACH + NOISE_REACH * spread / (blur * life + TINY)).astype(int)
    sample, rank = ranks(2 * reach + 1)
    score = floats(rank - reach[sample])
    label = life[sample] * np.exp(-blur[sample] * score)
    bend = np.diff(np.log(label + TINY), append=0.0)
    return Line(
        paths, sample, path[sample], label, label - life[sample], score, lambda at, _: at, bend, blur=blur * life
    )


def initiating_flaw(
    paths: Paths,
    path: Array,
    speed: Array,
    births: Array,
    initiation: Initiation,
    transformation: TimeTransformation,
    spread: float,
) -> Line:
    """Return the line of a flaw that starts at a random time.

    Parameters
    ----------
    path : (sample, birth) array
        The path of a crack that starts at each of the `births`.
    speed : (sample,) array
        What multiplies the growth.
    spread : float
        The standard deviation of the noise over the horizon.
    """
    birth = np.concatenate([[0], np.arange(len(births)), [len(births) - 1]])
    delay = transformation.usage(births)[birth]
    delay[[0, -1]] += (NOISE_REACH * spread + LEAST_BLUR * delay[-1]) * floats([-1, 1])
    label = Birth(births[birth], transformation).lives(paths, path[:, birth], speed[:, None]) + delay

    def score(times: Array, _: Array) -> Array:
        return floats(-ndtri_exp(-initiation.cumulative_hazard(times)))

    sample, count = np.repeat(np.arange(len(speed)), len(birth)), len(speed)
    delay, times = np.tile(delay, count), np.tile(births[birth], count)
    return Line(paths, sample, path[:, birth].ravel(), label.ravel(), delay, times, score, waits=True)
