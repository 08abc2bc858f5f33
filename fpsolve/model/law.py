"""Growth laws, each reduced to the mean and mean square growth per cycle under a spectrum."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from fpsolve.core.errors import InputError
from fpsolve.core.quadrature import Array, floats
from fpsolve.core.watch import watch
from fpsolve.model.loading import Spectrum


@dataclass(frozen=True)
class Response:
    """Σ P Δl and Σ P Δl² as functions of κ = K/σ, which must lie from `lowest` to `highest`.

    At `highest` the crack runs away if the law is `unstable`; otherwise a table ends there.
    """

    moments: Callable[[Array], tuple[Array, Array]]
    levels: Callable[[Array], Array]
    """Each level's Δl at one κ."""
    smooth: bool
    lowest: float = 0.0
    highest: float = np.inf
    unstable: bool = False


@dataclass(frozen=True)
class PowerLaw:
    """Walker's law da/dN = C (ΔK / (1 − R)^(1 − γ))^m, which for γ = 1 is Paris's.

    A cycle whose ΔK is below the threshold does nothing.
    """

    coefficient: float
    exponent: float
    gamma: float = 1.0
    threshold: float = 0.0

    def unit_growth(self, spectrum: Spectrum) -> Array:
        """Each level's growth in one cycle at κ = 1, with no threshold."""
        effective = spectrum.stresses / (1 - spectrum.ratios) ** (1 - self.gamma)
        return floats(self.coefficient * spectrum.rate_factors * effective**self.exponent)

    def response(self, spectrum: Spectrum) -> Response:
        stresses, growth = spectrum.stresses, self.unit_growth(spectrum)
        order = np.argsort(-stresses) if self.threshold else slice(None)
        # Levels pass the threshold in order of stress, so running sums serve every κ.
        means, squares = (np.append(0.0, np.cumsum((spectrum.shares * growth**k)[order])) for k in (1, 2))
        falling = -stresses[order]

        def moments(intensity: Array) -> tuple[Array, Array]:
            active: Array | int = -1
            if self.threshold:
                active = np.searchsorted(falling, -self.threshold / np.maximum(intensity, 1e-300), "right")
            scale = intensity**self.exponent
            return means[active] * scale, squares[active] * scale**2

        def levels(intensity: Array) -> Array:
            return floats(growth * intensity**self.exponent * (stresses * intensity >= self.threshold))

        return Response(moments, levels, smooth=not self.threshold)


@dataclass(frozen=True)
class Forman:
    """da/dN = C ΔK^m / ((1 − R) K_c − ΔK)."""

    coefficient: float
    exponent: float
    toughness: float
    threshold: float = 0.0

    def response(self, spectrum: Spectrum) -> Response:
        stresses, critical = (a[spectrum.opens] for a in (spectrum.stresses, (1 - spectrum.ratios) * self.toughness))

        def growth(ranges: Array, levels: slice) -> Array:
            margin = np.maximum(critical[levels] - ranges, 1e-12 * critical[levels])
            return floats(self.coefficient * ranges**self.exponent / margin)

        highest = float((critical / stresses).min(initial=np.inf))
        return Response(*_summed(growth, spectrum, self.threshold), not self.threshold, 0.0, highest, True)


@dataclass(frozen=True)
class RateTable:
    """da/dN against ΔK, as one curve for each R (or a single curve for every R).

    Curves are straight between rows on log axes. Between two values of R, ln ΔK at a given rate
    is interpolated, so that the steep ends of the curves stay in place.
    """

    ratios: Array | None
    curves: tuple[tuple[Array, Array], ...]
    """(ΔK, da/dN) for each R, both rising."""
    coefficient: float = 1.0
    threshold: float = 0.0

    def response(self, spectrum: Spectrum) -> Response:
        rates, ranges = self._level_curves(spectrum.ratios[spectrum.opens])
        stresses = spectrum.stresses[spectrum.opens]

        def growth(at: Array, levels: slice) -> Array:
            curves, logs = ranges(levels), np.log(np.maximum(at, 1e-300))
            row = (logs[..., None] > curves[:, 1:-1]).sum(axis=-1)
            left, right = (curves[np.arange(len(curves)), row + step] for step in (0, 1))
            share = np.clip((logs - left) / (right - left), 0, 1)
            return floats(self.coefficient * np.exp(rates[row] + share * np.diff(rates)[row]))

        first, last = (np.exp(ranges(slice(None), column)) for column in (0, -1))
        uncovered = first > self.threshold * (1 + 1e-9)
        lowest = float((first / stresses)[uncovered].max(initial=0.0))
        highest = float((last / stresses).min(initial=np.inf))
        return Response(*_summed(growth, spectrum, self.threshold), False, lowest, highest)

    def _level_curves(self, ratios: Array) -> tuple[Array, Callable[..., Array]]:
        """Rates (as logarithms) that all curves span, and a function for each level's ln ΔK at them."""
        rates = np.unique(np.concatenate([rate for _, rate in self.curves]))
        spanned = (rates >= max(r[0] for _, r in self.curves)) & (rates <= min(r[-1] for _, r in self.curves))
        rates = np.log(rates[spanned])
        if len(rates) < 2:
            raise InputError("material.table: the curves for different R share no range of rates")
        table = floats([np.interp(rates, np.log(rate), np.log(ranges)) for ranges, rate in self.curves])
        place = np.zeros(len(ratios))
        if self.ratios is not None:
            if (outside := (ratios < self.ratios[0] - 1e-6) | (ratios > self.ratios[-1] + 1e-6)).any():
                hint = ', or set loading.compression = "ignore"' if ratios[outside][0] < 0 else ""
                raise InputError(
                    f"the loading has a cycle with R = {ratios[outside][0]:g}, but material.table covers R from "
                    f"{self.ratios[0]:g} to {self.ratios[-1]:g}; extend the table{hint}"
                )
            place = np.interp(ratios, self.ratios, np.arange(len(table)))

        def ranges(levels: slice, column: int | slice = slice(None)) -> Array:
            lower = place[levels].astype(int)
            below, above = table[lower, column], table[np.minimum(lower + 1, len(table) - 1), column]
            return floats((below.T + (place[levels] - lower) * (above - below).T).T)

        return rates, ranges


def _summed(
    growth: Callable[[Array, slice], Array], spectrum: Spectrum, threshold: float
) -> tuple[Callable[[Array], tuple[Array, Array]], Callable[[Array], Array]]:
    """`Response.moments` and `Response.levels` from `growth(ΔK, levels)`, with ΔK shaped (κ, level)."""
    stresses, shares, factors = (a[spectrum.opens] for a in (spectrum.stresses, spectrum.shares, spectrum.rate_factors))

    def blocks(intensity: Array) -> Iterator[tuple[slice, Array]]:
        size = max(200_000 // intensity.size, 1)
        for first in range(0, len(stresses), size):
            levels = slice(first, first + size)
            ranges = intensity.reshape(-1, 1) * stresses[levels]
            yield levels, np.where(ranges >= threshold, growth(ranges, levels) * factors[levels], 0.0)

    def moments(intensity: Array) -> tuple[Array, Array]:
        mean, square = np.zeros((2, intensity.size))
        for levels, steps in watch(blocks(intensity), None, "summing levels"):
            mean += steps @ shares[levels]
            square += steps**2 @ shares[levels]
        return mean.reshape(intensity.shape), square.reshape(intensity.shape)

    def each_level(intensity: Array) -> Array:
        found = np.zeros(len(spectrum.count))
        found[spectrum.opens] = np.concatenate([np.empty(0), *(steps[0] for _, steps in blocks(intensity))])
        return found

    return moments, each_level


Law = PowerLaw | Forman | RateTable
