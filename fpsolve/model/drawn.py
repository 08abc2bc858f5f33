"""Many parts at once, each with its own draw of the random inputs. Every array has a row for each part."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from fpsolve.core.distributions import median
from fpsolve.core.quadrature import LARGEST, Array, floats
from fpsolve.model.choices import Chosen
from fpsolve.model.crack import SHORT_OF_THE_END, Crack
from fpsolve.model.geometries.base import Geometry
from fpsolve.model.laws.base import Moments, PowerLaw, RateLaw
from fpsolve.model.loading import Levels, NarrowBand
from fpsolve.model.mechanics import GrowthByCurve, GrowthByLaw, NarrowBandGrowth
from fpsolve.model.part import GrowthModel
from fpsolve.model.shared_path import FINEST
from fpsolve.model.two_directions import TwoDirections

FINEST_FOR_POWERS = 1000
"""A power law sums its levels only once for each row, so it can afford more of them."""
SAMPLES, HALVINGS = 32, 24
"""A length is bracketed among so many, and then found to about 1e-8 of the range that was searched."""


def with_numbers(choice: Chosen, table: str, numbers: dict[str, Any]) -> Chosen:
    """A law or a geometry, with those of some dotted keys that are in its table. `name[2]` is the second in a list."""
    changes: dict[str, Any] = {}
    for key, value in numbers.items():
        own_table, _, name = key.partition(".")
        if own_table != table:
            continue
        name, _, number = name.removesuffix("]").partition("[")
        if number:
            listed = changes.get(name, getattr(choice, name))
            value = (*listed[: int(number) - 1], value, *listed[int(number) :])
        changes[name] = value
    return replace(choice, **changes)


def plain_of(mechanics: GrowthModel) -> GrowthByLaw | GrowthByCurve:
    """The law and the loading, on the crack's own geometry."""
    if isinstance(mechanics, TwoDirections):
        return mechanics.plain
    return mechanics.equivalent if isinstance(mechanics, NarrowBandGrowth) else mechanics


@dataclass(frozen=True)
class Drawn:
    crack: Crack
    """The median part's, in one phase of service."""
    values: dict[str, Array]
    """A column for each random input, and for the `crack.limit` and `fracture.toughness` in any case."""

    def __len__(self) -> int:
        return len(self.values["crack.limit"])

    def __getitem__(self, rows: Array) -> "Drawn":
        return Drawn(self.crack, {key: column[rows] for key, column in self.values.items()})

    @cached_property
    def plain(self) -> GrowthByLaw | GrowthByCurve:
        return plain_of(self.crack.part.mechanics)

    @cached_property
    def geometry(self) -> Geometry:
        return with_numbers(self.plain.geometry, "geometry", self.values)

    @cached_property
    def law(self) -> RateLaw:
        return with_numbers(self.by_law.law, "material", {key: own[..., None] for key, own in self.values.items()})

    @cached_property
    def levels(self) -> Levels:
        return self.by_law.levels.merged(FINEST_FOR_POWERS if isinstance(self.plain.law, PowerLaw) else FINEST)

    @property
    def cost(self) -> float:
        """Of one rate, in those of a single level."""
        summed = isinstance(self.plain, GrowthByLaw) and not isinstance(self.plain.law, PowerLaw)
        return len(self.levels.shares) if summed else 1

    @cached_property
    def stress(self) -> Array:
        """The loading's, over the median part's."""
        scale = self.crack.part.scatter.inputs.get("loading.scale")
        return np.ones((len(self), 1)) if scale is None else self.values["loading.scale"] / median(scale.distribution)

    @cached_property
    def load(self) -> Array:
        """The same, for the levels. The one that stands for a narrow band depends on m too."""
        if "material.m" not in self.values or not self.by_law.for_band:
            return self.stress
        typical = floats(median(self.crack.part.scatter.inputs["material.m"].distribution))
        own, usual = map(NarrowBand.range_per_rms, (self.values["material.m"], typical))
        return floats(self.stress * own / usual)

    def at_usual_speed(self) -> tuple["Drawn", Array]:
        """With the part's `speeds` at their medians, and how many times faster each row really is."""
        inputs, speed, values = self.crack.part.random_inputs, np.ones((len(self), 1)), dict(self.values)
        for key in self.crack.part.speeds:
            values[key] = np.full(speed.shape, median(inputs[key].distribution))
            power = 1.0 if key == "material.C" else values.get("material.m", getattr(self.plain.law, "m", 1.0))
            speed = speed * (self.values[key] / values[key]) ** power
        return Drawn(self.crack, values), speed

    @cached_property
    def run_away(self) -> Array:
        """The κ at which the law does, or at which its table ends."""
        if isinstance(self.plain, GrowthByCurve):
            return np.full((len(self), 1), np.inf)
        ratios = self.levels.ratios
        ranges = np.minimum(self.law.critical_range(ratios), self.law.known_ranges(ratios)[1])
        return floats(np.min(ranges / self.levels.stresses, axis=-1, initial=np.inf) / self.load)

    @cached_property
    def critical(self) -> Array:
        """The κ at which a part has failed."""
        crack, fracture = self.crack, self.crack.part.fracture
        critical = self.run_away
        if fracture.stress:
            critical = np.minimum(critical, self.values["fracture.toughness"] / fracture.stress)
        if crack.unlimited:
            certain = crack.part.geometry.intensity(median(crack.limit))
            critical = np.minimum(critical, certain / (self.stress if fracture.by_loading else 1.0))
        return floats(critical)

    @property
    def end(self) -> Array:
        """The length at which a through crack has failed, whatever its κ."""
        edge = self.geometry.longest.length * (1 - SHORT_OF_THE_END)
        curve_end = self.plain.growth.longest.length if isinstance(self.plain, GrowthByCurve) else np.inf
        return floats(np.minimum(np.minimum(edge, curve_end), self.values["crack.limit"]))

    def intensity(self, lengths: Array) -> Array:
        """κ of a through crack. A part so far out that its formula has no meaning has failed."""
        with np.errstate(invalid="ignore"):
            intensity = self.geometry.intensity(lengths + np.zeros((len(self), 1)))
        return floats(np.maximum(np.nan_to_num(intensity, nan=np.sqrt(LARGEST)), 0.0))

    def per_cycle(self, lengths: Array) -> tuple[Array, Array]:
        """g and ω of a through crack."""
        if isinstance(self.plain, GrowthByCurve):
            rates, noises = self.plain.growth.per_cycle(lengths)
            return rates * self.values.get("material.C", self.plain.law.C) / self.plain.law.C, noises
        with np.errstate(over="ignore", invalid="ignore"):
            mean, square = self._moments(self.intensity(lengths) * self.load, lengths)
            return np.minimum(mean * self.plain.rate_unit, LARGEST), np.nan_to_num(self.plain.omega(mean, square))

    def fracture_rate(self, intensity: Array) -> Array:
        fracture = self.crack.part.fracture
        return fracture.rate(self.values["fracture.toughness"], intensity * (self.stress if fracture.by_loading else 1))

    @cached_property
    def _moments(self) -> Moments:
        return self.law.moments(self.levels)

    @property
    def by_law(self) -> GrowthByLaw:
        if not isinstance(self.plain, GrowthByLaw):
            raise TypeError("a curve has no levels, and no constants but C")
        return self.plain


def first_where(holds: Callable[[Array], Array], low: Array, high: Array, for_good: bool = False) -> Array:
    """For each row, the first ln l from `low` at which something holds, or else `high`.

    If `for_good`, it is the first from which it holds all the way to `high`.
    """
    width = (high - low) / SAMPLES
    held = holds(low + width * np.arange(SAMPLES + 1))
    held = np.logical_and.accumulate(held[:, ::-1], axis=1)[:, ::-1] if for_good else held
    after = np.where(held.any(axis=1), np.argmax(held, axis=1), SAMPLES)[:, None]
    found, width = low + width * after, width * (after > 0) * held.any(axis=1, keepdims=True)
    for _ in range(HALVINGS * bool(width.any())):
        width = width / 2
        found = np.where(holds(found - width), found - width, found)
    return floats(found)
