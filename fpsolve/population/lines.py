"""A generation's cracks in each sample, as a line of nodes with a distribution along it.

The nodes of a random flaw are its sizes; see `flaws`. Those of a known flaw share one path, and differ by a delay: the
time to initiation, or else a narrow blur that hides the step between samples. The blur falls with the resolution, so
it is an error of second order like the others, and is extrapolated away.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri_exp

from fpsolve.core.quadrature import TINY, Array, floats, ranks
from fpsolve.growth.paths import Paths
from fpsolve.growth.usage import TimeTransformation
from fpsolve.model.initiation import Initiation

NOISE_REACH = 8.0
"""A line goes on past its ends for so many standard deviations of the noise. Under 1e-15 diffuses further."""

BLUR_REACH = 5.0
"""A known flaw's line spans so many standard deviations of its blur each way. The end cells take the other 3e-7."""

LEAST_BLUR = 1e-6
"""The share of the life by which it is blurred if nothing else spreads it. That is about the error of a path."""


@dataclass(frozen=True)
class Line:
    """The lines of some samples, laid end to end. An interval runs from a node to the next of its sample.

    Attributes
    ----------
    sample, path : (node,) arrays
        The number of each node's sample, and of its path in `paths`.
    label : (node,) array
        The usage, since the generation's birth, at which the crack would fail.
    delay : (node,) array
        The label less the life of its path.
    coordinate : (node,) array
        What varies along the line: ln(size), the time of initiation, or the normal score of the blur.
    score : function
        From coordinates and their samples, to the normal score of the share of the cracks that lies before each.
    log_rise : (node,) array, optional
        The rise over each interval of ln(label + a constant), in which the coordinate is nearly straight. Without it
        the coordinate is straight in the label.
    tangents : (2, node) array, optional
        The coordinate's slope against that logarithm at both ends of each interval, over the slope of the chord.
    blur : (sample,) array, optional
        The standard deviation of a known flaw's label at birth.
    initiates : bool
        Whether the delay is a time to initiation, so that there is no crack until it is over.
    """

    paths: Paths
    sample: Array
    path: Array
    label: Array
    delay: Array
    coordinate: Array
    score: Callable[[Array, Array], Array]
    log_rise: Array | None = None
    tangents: Array | None = None
    blur: Array | None = None
    initiates: bool = False

    @cached_property
    def next_node(self) -> Array:
        """The node that ends each node's interval. For the last of a sample, that is the node itself."""
        return np.asarray(np.arange(len(self.sample)) + (np.diff(self.sample, append=-1) == 0))

    def rise(self, values: Array) -> Array:
        """Return by how much values at the nodes rise over each interval."""
        return floats(values[self.next_node] - values)


class Birth(NamedTuple):
    """The time at which some cracks start, and the transformation from time to usage."""

    time: Array | float
    transformation: TimeTransformation

    def lives(self, paths: Paths, path: Array, speed: Array) -> Array:
        """Return the usage that cracks last on the paths with some numbers, at some speeds. It is shaped like `path`.

        Noise in the length adds to the mean life (Itô's term). Each phase adds its share with its own noise.
        """
        transformation = self.transformation
        life = floats(paths.life[path] / speed)
        if paths.delay is None:
            return life
        delay = paths.delay[path, -1] * transformation.noises[-1]
        for phase_start, noise_drop in zip(transformation.starts[1:], -np.diff(transformation.noises), strict=True):
            age = transformation.usage(phase_start) - transformation.usage(self.time)
            share_left = 1 - age / (life + TINY ** (1 / 2))
            place = paths.locate(path, path, np.zeros(path.shape), share_left)
            delay += noise_drop * Paths.read(paths.delay, place)
        return floats(life + delay * paths.fails[path]).clip(0)


def known_flaw(paths: Paths, path: Array, speed: Array, blur: Array, birth: Birth, horizon: float, nodes: int) -> Line:
    """Return the line of a flaw of one size. Its nodes are one standard deviation of the blur apart.

    Parameters
    ----------
    path, speed, blur : (sample,) arrays
        Each sample's path, its speed, and the standard deviation by which ln(life) is blurred.
    horizon : float
        The usage up to which the cracks are followed.
    nodes : int
        The most nodes that one standard deviation of the noise needs. A narrower blur is widened to match.
    """
    life = birth.lives(paths, path, speed)
    noise = np.zeros(len(life))
    if paths.mean_noise is not None:
        noise = birth.transformation.noises.max() * paths.mean_noise[path].max(axis=1)
    noise_spread = np.sqrt(noise * np.minimum(life, horizon))
    blur = np.maximum(blur * paths.fails[path], LEAST_BLUR)
    blur = np.maximum(blur, noise_spread / nodes / (life + TINY))

    nodes_each_way = np.ceil(BLUR_REACH + NOISE_REACH * noise_spread / (blur * life + TINY)).astype(int)
    sample, rank = ranks(2 * nodes_each_way + 1)
    score = floats(rank - nodes_each_way[sample])
    label = life[sample] * np.exp(-blur[sample] * score)
    return Line(
        paths,
        sample,
        path[sample],
        label,
        delay=label - life[sample],
        coordinate=score,
        score=lambda scores, _: scores,
        log_rise=np.diff(np.log(label + TINY), append=0.0),
        blur=blur * life,
    )


def initiating_flaw(
    paths: Paths,
    path: Array,
    speed: Array,
    births: Array,
    initiation: Initiation,
    transformation: TimeTransformation,
    noise_spread: float,
) -> Line:
    """Return the line of a flaw that starts at a random time.

    Parameters
    ----------
    path : (sample, birth) array
        The path of a crack that starts at each of the `births`.
    speed : (sample,) array
        Each sample's speed.
    births : (birth,) array
        The rising times of initiation that are the line's nodes.
    noise_spread : float
        The standard deviation of the noise over the horizon.
    """
    # The first and the last birth stand twice, the second time with a delay that leaves room for the noise.
    birth = np.concatenate([[0], np.arange(len(births)), [len(births) - 1]])
    delay = transformation.usage(births)[birth]
    room = NOISE_REACH * noise_spread + LEAST_BLUR * delay[-1]
    delay[0] -= room
    delay[-1] += room
    label = Birth(births[birth], transformation).lives(paths, path[:, birth], speed[:, None]) + delay

    def score(times: Array, _: Array) -> Array:
        return floats(-ndtri_exp(-initiation.cumulative_hazard(times)))

    samples = len(speed)
    return Line(
        paths,
        sample=np.repeat(np.arange(samples), len(birth)),
        path=path[:, birth].ravel(),
        label=label.ravel(),
        delay=np.tile(delay, samples),
        coordinate=np.tile(births[birth], samples),
        score=score,
        initiates=True,
    )
